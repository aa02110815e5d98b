import { existsSync, readFileSync } from "node:fs";
import { createRequire } from "node:module";
import { dirname, join } from "node:path";
import { installDebianPackages } from "./debian.ts";
import { findProgram } from "./find-program.ts";
import { messageOf } from "./interruption.mjs";
import { runStep } from "./programs.mjs";

const require = createRequire(import.meta.url);

const programNames = ["chromium", "chromium-browser", "google-chrome", "google-chrome-stable"];

/** The full path of the Chromium on the search path, or else of one that Playwright downloaded. */
export function findChromium(): string | undefined {
  const onPath = programNames.map(findProgram).find((path) => path !== undefined);
  if (onPath) return onPath;
  // Playwright is slow to load, and most callers have returned by now.
  const playwright = require("playwright-core") as typeof import("playwright-core");
  const downloaded = playwright.chromium.executablePath();
  return existsSync(downloaded) ? downloaded : undefined;
}

/** Installs Chromium if there is none, or else says why it could not. */
export async function ensureChromium(signal: AbortSignal): Promise<string | undefined> {
  if (findChromium()) return undefined;
  const aptProblem = isDebian() ? await installDebianPackages(["chromium"], signal) : undefined;
  if (findChromium()) return undefined;

  const playwright = join(dirname(require.resolve("playwright-core/package.json")), "cli.js");
  const download = [playwright, "install", "--no-shell", "chromium"];
  let downloadProblem: string | undefined;
  try {
    await runStep("Downloading Playwright's Chromium", process.execPath, download, { signal });
  } catch (error) {
    signal.throwIfAborted();
    downloadProblem = messageOf(error);
  }
  if (findChromium()) return undefined;
  return ["Chromium is not on the path.", aptProblem, downloadProblem].filter(Boolean).join(" ");
}

/** Ubuntu has apt too, but its package of this name only sets up a snap and its service. */
function isDebian(): boolean {
  const release = "/etc/os-release";
  return existsSync(release) && /^ID="?debian"?$/m.test(readFileSync(release, "utf8"));
}
