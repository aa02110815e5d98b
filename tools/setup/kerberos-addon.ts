import { existsSync } from "node:fs";
import { dirname, join } from "node:path";
import { ensureFramework } from "./frameworks.ts";
import { runStep } from "./programs.mjs";
import { ensureRuntime } from "./runtimes.ts";

/** The folder of npm's `kerberos`, compiled here, since its binaries are not on npm. */
export async function ensureKerberosAddon(signal = new AbortController().signal): Promise<string> {
  const modules = await ensureFramework("kerberos", signal);
  const folder = join(modules, "kerberos");
  if (existsSync(join(folder, "build/Release/kerberos.node"))) return folder;
  const node = await ensureRuntime("node24", signal);
  const args = ["rebuild", `--directory=${folder}`, `--nodedir=${dirname(dirname(node))}`];
  const program = join(modules, "node-gyp/bin/node-gyp.js");
  await runStep("Compiling the kerberos package", node, [program, ...args, "--silent"], { signal });
  return folder;
}
