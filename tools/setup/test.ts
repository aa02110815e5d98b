import { join } from "node:path";
import { build } from "./build.mjs";
import { checkout } from "./checkout.mjs";
import { messageOf, runInterruptibly } from "./interruption.mjs";
import { ensureNpmCache } from "./npm-cache.ts";
import { runNpmStep, runProgram } from "./programs.mjs";
import { ensureElectronTypes, ensureRuntime, runtimeNames } from "./runtimes.ts";
import { ensureTestNeeds, type UnmetNeed } from "./test-needs.ts";

const vitestArguments = process.argv.slice(2);
/** Old enough for another message format. `npm run test:brokers` covers the rest. */
const oldRelease = "0.10.2.2";

const readingTests = [
  "tests/scenarios/reading",
  "tests/scenarios/produce-and-read",
  "tests/faults/reader",
  "tests/groups/changing-topics",
];

await runInterruptibly(async (signal) => {
  // Side by side, since on a new machine the first mostly waits for downloads.
  const [needs, sourceChecks] = [ensureTestNeeds(signal), checkSource(signal)];
  await Promise.allSettled([needs, sourceChecks]);
  const unmet = await needs;
  if (unmet.length > 0 && process.env.ISOKAFKA_REQUIRE_ALL === "1") {
    printUnmet("FAILED: ISOKAFKA_REQUIRE_ALL=1 is set, and these cannot run:", unmet);
    return 1;
  }

  printUnmet("NOT EVERYTHING CAN BE TESTED HERE. Skipping:", unmet);
  try {
    await sourceChecks;
    return await runTests(unmet, signal);
  } catch (error) {
    signal.throwIfAborted();
    console.error(`\n${messageOf(error)}`);
    return 1;
  } finally {
    printUnmet("NOT EVERYTHING WAS TESTED. Skipped:", unmet);
  }
});

async function checkSource(signal: AbortSignal): Promise<void> {
  await build(signal);
  if (vitestArguments.length > 0) return;
  await runNpmStep("Linting", ["run", "lint"], signal);
  await runNpmStep("Checking types", ["run", "types"], signal);
}

async function runTests(unmet: readonly UnmetNeed[], signal: AbortSignal): Promise<number> {
  const hasKafka = !unmet.some(({ name }) => name === "kafka");
  if (hasKafka) {
    const fetches = [
      ensureNpmCache(signal),
      ensureElectronTypes(signal),
      ...runtimeNames.map((name) => ensureRuntime(name, signal)),
    ];
    await Promise.allSettled(fetches);
    await Promise.all(fetches);
  }
  console.error("==> Testing");
  const vitest = join(checkout, "node_modules", "vitest", "vitest.mjs");
  const env = { ISOKAFKA_MISSING: unmet.map(({ name }) => name).join(",") };
  const exitCode = await runProgram(process.execPath, [vitest, "run", ...vitestArguments], {
    signal,
    env,
  });
  if (exitCode !== 0 || vitestArguments.length > 0) return exitCode;

  console.error("==> Scenarios on the in-memory cluster");
  const inMemoryExitCode = await runProgram(process.execPath, [vitest, "run"], {
    signal,
    env: { ...env, ISOKAFKA_TEST_RELEASE: "in-memory" },
  });
  if (inMemoryExitCode !== 0 || !hasKafka) return inMemoryExitCode;

  console.error("==> Reading through a bridge's subscriptions");
  const bridgedExitCode = await runProgram(process.execPath, [vitest, "run", ...readingTests], {
    signal,
    env: { ...env, ISOKAFKA_TEST_PATH: "bridge" },
  });
  if (bridgedExitCode !== 0) return bridgedExitCode;

  console.error(`==> Scenarios on Kafka ${oldRelease}`);
  const oldEnv = { ...env, ISOKAFKA_TEST_RELEASE: oldRelease };
  const oldExitCode = await runProgram(process.execPath, [vitest, "run", "tests/scenarios"], {
    signal,
    env: oldEnv,
  });
  if (oldExitCode !== 0) return oldExitCode;

  console.error(`==> Reading from Kafka ${oldRelease} through a bridge's subscriptions`);
  const scenarios = readingTests.filter((path) => path.startsWith("tests/scenarios"));
  return runProgram(process.execPath, [vitest, "run", ...scenarios], {
    signal,
    env: { ...oldEnv, ISOKAFKA_TEST_PATH: "bridge" },
  });
}

function printUnmet(heading: string, unmet: readonly UnmetNeed[]): void {
  if (unmet.length === 0) return;
  const rule = "!".repeat(80);
  const entries = unmet.map(({ tests, reason }) => `- ${tests}\n${reason.replace(/^/gm, "    ")}`);
  console.error(["", rule, heading, ...entries, rule, ""].join("\n"));
}
