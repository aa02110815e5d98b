import { createHash } from "node:crypto";
import { existsSync, mkdirSync, readdirSync, readFileSync, statSync, writeFileSync } from "node:fs";
import { dirname, join } from "node:path";
import { checkout } from "./checkout.mjs";
import { runNpmStep } from "./programs.mjs";

const stampFile = join(checkout, "node_modules", ".cache", "isokafka", "build-stamp");

/** @param {AbortSignal} signal */
export async function build(signal) {
  // Taken first, so that an edit made during the build leaves it stale.
  const sources = fingerprint(sourceFiles());
  await runNpmStep("Building", ["run", "build"], signal);
  mkdirSync(dirname(stampFile), { recursive: true });
  writeFileSync(stampFile, sources + fingerprint(filesUnder("dist")));
}

/**
 * Builds unless both the sources and `dist` are as the last finished build left them. Comparing
 * their times alone would miss a deleted source and a build that was interrupted.
 *
 * @param {AbortSignal} signal
 */
export async function buildIfStale(signal) {
  const current = fingerprint(sourceFiles()) + fingerprint(filesUnder("dist"));
  if (!existsSync(stampFile) || readFileSync(stampFile, "utf8") !== current) await build(signal);
}

function sourceFiles() {
  const settings = readdirSync(checkout).filter((name) => /\.(json|ts)$/.test(name));
  const sources = ["packages", "apps", "tools"].flatMap(filesUnder);
  return [...settings, ...sources.filter((path) => !path.endsWith(".test.ts"))];
}

/**
 * @param {string} folder Relative to the checkout, as the results are.
 * @returns {string[]}
 */
function filesUnder(folder) {
  if (!existsSync(join(checkout, folder))) return [];
  return readdirSync(join(checkout, folder), { withFileTypes: true })
    .filter(({ name }) => name !== "node_modules" && name !== "dist" && !name.startsWith("."))
    .flatMap((entry) => {
      const path = join(folder, entry.name);
      return entry.isDirectory() ? filesUnder(path) : [path];
    });
}

/** @param {string[]} paths */
function fingerprint(paths) {
  const hash = createHash("sha256");
  for (const path of paths.toSorted()) {
    const file = statSync(join(checkout, path), { throwIfNoEntry: false });
    hash.update(`${path} ${file?.size} ${file?.mtimeMs}\n`);
  }
  return hash.digest("hex");
}
