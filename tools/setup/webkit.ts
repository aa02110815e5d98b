import { existsSync, readdirSync } from "node:fs";
import { join } from "node:path";
import { installDebianPackages } from "./debian.ts";
import { findProgram } from "./find-program.ts";

/** WebKitGTK's own small browser, which Debian keeps in the library folder of each architecture. */
export function findMiniBrowser(): string | undefined {
  return ["", ...readdirSync("/usr/lib")]
    .map((folder) => join("/usr/lib", folder, "webkit2gtk-4.1", "MiniBrowser"))
    .find((path) => existsSync(path));
}

export async function ensureWebKit(signal: AbortSignal): Promise<void> {
  if (findMiniBrowser() && findProgram("Xvfb")) return;
  const problem = await installDebianPackages(["libwebkit2gtk-4.1-0", "xvfb"], signal);
  if (problem) throw new Error(`The tests need WebKitGTK and Xvfb. ${problem}`);
}
