// npm run fuzz [-- --minutes 5] [--runs 2000] [--seed 123]
// Runs every *.fuzz.test.ts file in rounds, each with a seed of its own, until the time is up.

import { spawnSync } from "node:child_process";
import { randomInt } from "node:crypto";
import { fileURLToPath } from "node:url";
import { Command, InvalidArgumentError } from "commander";

const root = fileURLToPath(new URL("../..", import.meta.url));
const vitest = fileURLToPath(new URL("vitest.mjs", import.meta.resolve("vitest/package.json")));

function wholeNumberFrom(least: number): (text: string) => number {
  return (text) => {
    if (/^\d{1,10}$/.test(text) && Number(text) >= least) return Number(text);
    throw new InvalidArgumentError(`Give a whole number from ${least}.`);
  };
}

const { minutes, runs, seed } = new Command("npm run fuzz --")
  .option(
    "--minutes <count>",
    "start no round that would end later; 0 runs one",
    wholeNumberFrom(0),
    5,
  )
  .option("--runs <count>", "cases for each property in a round", wholeNumberFrom(1), 2000)
  .option("--seed <number>", "run only the round with this seed", wholeNumberFrom(0))
  .parse()
  .opts<{ minutes: number; runs: number; seed?: number }>();

function passesRound(roundSeed: number): boolean {
  console.log(`Fuzzing with seed ${roundSeed} and ${runs} runs.`);
  const env = { ...process.env, FUZZ_RUNS: String(runs), FUZZ_SEED: String(roundSeed) };
  const commandLine = [vitest, "run", "--project", "unit", ".fuzz.test.ts"];
  const { status } = spawnSync(process.execPath, commandLine, { cwd: root, env, stdio: "inherit" });
  if (status === 0) return true;
  console.error(`To repeat this round: npm run fuzz -- --seed ${roundSeed} --runs ${runs}`);
  return false;
}

const deadline = Date.now() + minutes * 60_000;
for (let isLast = false; !isLast;) {
  const started = Date.now();
  if (!passesRound(seed ?? randomInt(2 ** 31))) process.exit(1);
  const roundMs = Date.now() - started;
  isLast = seed !== undefined || Date.now() + roundMs > deadline;
}
