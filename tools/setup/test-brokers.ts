// Runs the scenarios against each Kafka release, or against those named as arguments.

import { join } from "node:path";
import { ensureJars, kafkaVersions } from "../kafka/jars.ts";
import { checkout } from "./checkout.mjs";
import { runInterruptibly } from "./interruption.mjs";
import { runProgram } from "./programs.mjs";

const named = process.argv.slice(2);
const vitest = join(checkout, "node_modules", "vitest", "vitest.mjs");

await runInterruptibly(async (signal) => {
  const failed = new Set<string>();
  const releases = named.length > 0 ? named : kafkaVersions;
  for (const release of releases) {
    await ensureJars(release, { signal });
    console.error(`==> Scenarios on Kafka ${release}`);
    const env = { ISOKAFKA_TEST_RELEASE: release };
    const exitCode = await runProgram(process.execPath, [vitest, "run", "tests/scenarios"], {
      signal,
      env,
    });
    if (exitCode !== 0) failed.add(release);
  }
  for (const release of releases)
    console.log(`Kafka ${release}: ${failed.has(release) ? "FAILED" : "passed"}`);
  return failed.size > 0 ? 1 : 0;
});
