import { randomInt } from "node:crypto";
import { Command } from "commander";
import { runInterruptibly, untilAborted } from "../../tools/setup/interruption.mjs";
import { faultRun, reportOutcome, startArena } from "./fault-run.ts";

const { seed, rounds, idempotence, transactionVersion } = new Command("npm run chaos --")
  .description(
    "Breaks a three-broker cluster while records flow, and checks that none was lost, repeated or reordered.",
  )
  .option("--seed <number>", "chooses the faults and their order", Number, randomInt(2 ** 30))
  .option(
    "--rounds <number>",
    "how often each fault strikes; a round takes about a minute",
    Number,
    5,
  )
  .option("--transaction-version <level>", "the cluster's transaction.version", Number, 2)
  .option("--no-idempotence", "shows that the checker can fail")
  .parse()
  .opts();

await runInterruptibly(async (signal) => {
  console.log(`Seed ${seed}`);
  const arena = await startArena({
    signal,
    features: { "transaction.version": transactionVersion },
  });
  try {
    const result = await Promise.race([
      faultRun(arena, { seed, rounds, idempotent: idempotence, report: console.log }),
      untilAborted(signal),
    ]);
    return result ? reportOutcome(result) : 1;
  } finally {
    await arena.close();
  }
});
