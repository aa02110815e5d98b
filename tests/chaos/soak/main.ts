import { randomInt } from "node:crypto";
import { Command } from "commander";
import { ensureChromium } from "../../../tools/setup/chromium.ts";
import { runInterruptibly, untilAborted } from "../../../tools/setup/interruption.mjs";
import { faultRun, reportOutcome, startArena } from "../fault-run.ts";
import { levelsOf } from "./levels.ts";
import { startPageReader } from "./page-reader.ts";

const { seed, minutes } = new Command("npm run soak --")
  .description(
    "A long fault run, which also checks that a process and a page that live through it stay level.",
  )
  .option("--seed <number>", "chooses the faults and their order", Number, randomInt(2 ** 30))
  .option("--minutes <number>", "how long faults go on; at least 1", Number, 30)
  .parse()
  .opts();

/** Adds a page, and a worker that is never killed, to a fault run. */
function companionsFor(samples) {
  return async ({ bridge, topic, history, workers }) => {
    const page = await startPageReader(bridge, topic, history.errors);
    history.readers.page = page.read;
    const eventsOf = (name) => workers.events().filter(({ group }) => group === name);
    return {
      async stopSending(waitFor) {
        samples.page = [...page.levels];
        samples.process = eventsOf("levels").map(({ figures }) => figures);
        workers.signal(workers.count, "SIGUSR2");
        await waitFor(() => eventsOf("stopped").length > 0);
        const sends = [];
        for (const event of eventsOf("sends"))
          sends[event.count] = { ...sends[event.count], ...event };
        for (const send of sends)
          history.sends.push({ ...send, value: `steady-${send.count}`.repeat(send.repeats) });
      },
      stop: page.stop,
    };
  };
}

await runInterruptibly(async (signal) => {
  if (!(minutes >= 1)) throw new Error("--minutes must be a number from 1.");
  const problem = await ensureChromium(signal);
  if (problem) throw new Error(problem);
  console.log(`Seed ${seed}`);
  const arena = await startArena({ signal });
  try {
    const samples = {};
    const run = faultRun(arena, {
      seed,
      rounds: Infinity,
      forMs: minutes * 60_000,
      sendEveryMs: 100,
      startCompanions: companionsFor(samples),
      report: console.log,
    });
    const result = await Promise.race([run, untilAborted(signal)]);
    if (!result) return 1;
    const levels = Object.entries(samples).flatMap(([where, each]) =>
      levelsOf(each).map((level) => ({ where, ...level })),
    );
    console.table(levels);
    for (const { where, figure, early, late, isLevel } of levels) {
      if (!isLevel)
        result.violations.push(`leak: the ${where}'s ${figure} went from ${early} to ${late}`);
    }
    return reportOutcome(result);
  } finally {
    await arena.close();
  }
});
