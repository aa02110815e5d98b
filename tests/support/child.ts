import { spawn } from "node:child_process";
import { mkdtemp, rm } from "node:fs/promises";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { fileURLToPath } from "node:url";
import { outputOf } from "../../tools/kafka/program-output.ts";

export const checkout = fileURLToPath(new URL("../..", import.meta.url));

/** Runs a program to its end and gives its standard output. It fails with what the program printed. */
export function run(program, args, { input, timeoutMs = 80_000, env, ...options } = {}) {
  const child = spawn(program, args, { ...options, env: { ...process.env, ...env } });
  return outputOf([program, ...args].join(" ").slice(0, 200), child, { input, timeoutMs });
}

/** Runs a module, given as text, in a Node process of its own. There `isokafka` is the built package. */
export function runScript(source, { flags = [], ...options } = {}) {
  return run(process.execPath, [...flags, "--input-type=module", "--eval", source], {
    cwd: checkout,
    ...options,
  });
}

export async function emptyFolder() {
  const path = await mkdtemp(join(tmpdir(), "isokafka-test-"));
  return { path, [Symbol.asyncDispose]: () => rm(path, { recursive: true, force: true }) };
}
