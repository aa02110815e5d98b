// Runs random programs against real Kafka for longer than the tests do.

import { randomInt } from "node:crypto";
import { join } from "node:path";
import { parseArgs } from "node:util";
import { checkout } from "./checkout.mjs";
import { runInterruptibly } from "./interruption.mjs";
import { runProgram } from "./programs.mjs";

const { values } = parseArgs({
  options: {
    seconds: { type: "string", default: "120" },
    seed: { type: "string", default: String(randomInt(1e9)) },
  },
});
const vitest = join(checkout, "node_modules", "vitest", "vitest.mjs");

await runInterruptibly(async (signal) => {
  const wrong = Object.entries(values).find(([, value]) => !/^[1-9]\d*$/.test(value));
  if (wrong) {
    console.error(`--${wrong[0]} must be a whole number from 1.`);
    return 1;
  }
  console.error(`==> Each kind of program for ${values.seconds} s, from seed ${values.seed}`);
  const env = { ISOKAFKA_MODEL_SECONDS: values.seconds, ISOKAFKA_MODEL_SEED: values.seed };
  return runProgram(process.execPath, [vitest, "run", "tests/model"], { signal, env });
});
