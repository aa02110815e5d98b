import { join } from "node:path";
import { ensureApicurio, ensureAvroJars } from "../registry/apicurio.ts";
import { build } from "./build.mjs";
import { checkout } from "./checkout.mjs";
import { ensureFramework, frameworkNames } from "./frameworks.ts";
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

interface Stage {
  title: string;
  files: string[];
  env: Record<string, string>;
}

const stagesForAll: Stage[] = [
  { title: "Testing", files: [], env: {} },
  {
    title: "Scenarios on the in-memory cluster",
    files: [],
    env: { ISOKAFKA_TEST_RELEASE: "in-memory" },
  },
];

const stagesWithKafka: Stage[] = [
  {
    title: "Reading through a bridge's subscriptions",
    files: readingTests,
    env: { ISOKAFKA_TEST_PATH: "bridge" },
  },
  {
    title: `Scenarios on Kafka ${oldRelease}`,
    files: ["tests/scenarios"],
    env: { ISOKAFKA_TEST_RELEASE: oldRelease },
  },
  {
    title: `Reading from Kafka ${oldRelease} through a bridge's subscriptions`,
    files: readingTests.filter((path) => path.startsWith("tests/scenarios")),
    env: { ISOKAFKA_TEST_RELEASE: oldRelease, ISOKAFKA_TEST_PATH: "bridge" },
  },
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
      ensureApicurio(signal),
      ensureAvroJars(signal),
      ...frameworkNames.map((name) => ensureFramework(name, signal)),
    ];
    await Promise.allSettled(fetches);
    await Promise.all(fetches);
  }
  const vitest = join(checkout, "node_modules", "vitest", "vitest.mjs");
  const missing = { ISOKAFKA_MISSING: unmet.map(({ name }) => name).join(",") };
  const stages =
    vitestArguments.length > 0
      ? [{ title: "Testing", files: vitestArguments, env: {} }]
      : [...stagesForAll, ...(hasKafka ? stagesWithKafka : [])];
  for (const { title, files, env } of stages) {
    console.error(`==> ${title}`);
    const options = { signal, env: { ...missing, ...env } };
    const exitCode = await runProgram(process.execPath, [vitest, "run", ...files], options);
    if (exitCode !== 0) return exitCode;
  }
  return 0;
}

function printUnmet(heading: string, unmet: readonly UnmetNeed[]): void {
  if (unmet.length === 0) return;
  const rule = "!".repeat(80);
  const entries = unmet.map(({ tests, reason }) => `- ${tests}\n${reason.replace(/^/gm, "    ")}`);
  console.error(["", rule, heading, ...entries, rule, ""].join("\n"));
}
