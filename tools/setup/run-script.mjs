import { existsSync } from "node:fs";
import { resolve } from "node:path";
import { buildIfStale } from "./build.mjs";
import { runInterruptibly } from "./interruption.mjs";
import { ensurePackages } from "./packages.mjs";
import { runProgram } from "./programs.mjs";

/**
 * Installs packages and builds where needed, then runs a TypeScript file and exits as it does.
 *
 * @param {string[]} commandLine
 */
export function runScript(commandLine) {
  const shouldBuild = commandLine[0] !== "--no-build";
  const [script, ...scriptArguments] = commandLine.slice(shouldBuild ? 0 : 1);

  return runInterruptibly(async (signal) => {
    if (script === undefined) {
      throw new Error("Usage: node tools/setup/run.mjs [--no-build] <script.ts> [arguments]");
    }
    if (!existsSync(script)) throw new Error(`There is no script at ${resolve(script)}.`);
    await ensurePackages(signal);
    if (shouldBuild) await buildIfStale(signal);
    const nodeArguments = ["--import", "tsx", resolve(script), ...scriptArguments];
    return runProgram(process.execPath, nodeArguments, { signal, foreground: true });
  });
}
