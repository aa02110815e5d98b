// Runs the real command in a child process.

import { spawn } from "node:child_process";
import { once } from "node:events";
import { mkdir, writeFile } from "node:fs/promises";
import { join } from "node:path";
import { build } from "vite";
import { onTestFinished } from "vitest";
import { temporaryFolder } from "../../tools/kafka/leftovers.ts";
import { checkout } from "../support/child.ts";
import { brokers } from "../support/kafka.ts";

// A build of its own starts faster than the source does, and is never stale. Inside node_modules it
// finds its dependencies.
const cache = join(checkout, "node_modules", ".cache");
await mkdir(cache, { recursive: true });
// It lasts as long as the process, since the next test file may be given this same module.
export const folder = temporaryFolder(join(cache, "isokafka-command-")).path;
await build({
  root: checkout,
  configFile: false,
  logLevel: "warn",
  build: {
    ssr: "packages/cli/src/main.ts",
    outDir: folder,
    target: "es2022",
    // The console's page is slow to build, and has tests of its own.
    rolldownOptions: { external: /\/console\//, output: { entryFileNames: "cli.js" } },
  },
  ssr: { noExternal: /^@isokafka/ },
});
await writeFile(join(folder, "package.json"), '{ "type": "module" }');

export const program = join(folder, "cli.js");

let files = 0;
export async function fileWith(contents, name = `file-${++files}`) {
  const path = join(folder, name);
  await writeFile(path, contents);
  return path;
}

/** `args` is a list, or text to split at spaces. Unless `env` is given, it names the shared broker. */
export function start(args, { env = { ISOKAFKA_BROKERS: brokers.join() }, input } = {}) {
  const list = typeof args === "string" ? args.split(" ") : args;
  const child = spawn(process.execPath, [program, ...list], { env });
  onTestFinished(() => void child.kill("SIGKILL"));
  const chunks = [];
  let stderr = "";
  child.stdout.on("data", (chunk) => chunks.push(chunk));
  child.stderr.setEncoding("utf8").on("data", (text) => (stderr += text));
  // A command that has failed stops reading.
  child.stdin.on("error", () => {});
  if (input !== undefined) child.stdin.end(input);

  const stdout = () => Buffer.concat(chunks).toString();
  const ended = once(child, "close").then(([status]) => {
    return { status, stdout: stdout(), stderr, bytes: Buffer.concat(chunks) };
  });
  return { child, stdout, ended };
}

export const run = (args, options = {}) => start(args, { input: "", ...options }).ended;

/** What it prints, if it succeeds without a word on standard error. */
export async function output(args, options = {}) {
  const { status, stdout, stderr } = await run(args, options);
  if (status !== 0 || stderr !== "") throw new Error(`It exited with ${status}: ${stderr}`);
  return stdout;
}

/** The cause that it gives, if it fails with exactly one line. */
export async function complaint(args, options = {}) {
  const { status, stderr } = await run(args, options);
  const cause = /^isokafka: (.+)\n$/.exec(stderr)?.[1];
  if (status !== 1 || !cause) throw new Error(`It exited with ${status}: ${stderr}`);
  return cause;
}

export const linesOf = (text) => text.split("\n").slice(0, -1);
