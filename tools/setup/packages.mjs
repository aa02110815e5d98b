import { existsSync, readFileSync } from "node:fs";
import { join } from "node:path";
import { checkout } from "./checkout.mjs";
import { runNpmStep } from "./programs.mjs";

/** @typedef {{ version?: string, link?: boolean, optional?: boolean }} LockedPackage */

/**
 * Installs the locked packages, unless they are all there: `npm ci` begins by wiping them.
 *
 * @param {AbortSignal} signal
 */
export async function ensurePackages(signal) {
  if (packagesMatchLockFile()) return;
  // Without --ignore-scripts, npm would run our own build before anyone has asked for it.
  const flags = ["--ignore-scripts", "--include=dev", "--no-audit", "--no-fund"];
  await runNpmStep("Installing packages", ["ci", ...flags], signal);
}

function packagesMatchLockFile() {
  // npm writes this file last, so an interrupted installation lacks it.
  if (!existsSync(join(checkout, "node_modules", ".package-lock.json"))) return false;
  /** @type {{ packages: Record<string, LockedPackage> }} */
  const { packages } = JSON.parse(readFileSync(join(checkout, "package-lock.json"), "utf8"));
  return Object.entries(packages)
    .filter(([path]) => path.includes("node_modules/"))
    .every(([path, locked]) => isInstalled(path, locked));
}

/**
 * @param {string} path
 * @param {LockedPackage} locked
 */
function isInstalled(path, { version, link, optional }) {
  const manifest = join(checkout, path, "package.json");
  // The optional packages are mostly binaries for other platforms.
  if (!existsSync(manifest)) return optional === true;
  if (link) return true;
  // The lock file holds versions without the "v" or the build suffix that a manifest may have.
  const installed = String(JSON.parse(readFileSync(manifest, "utf8")).version);
  return installed.replace(/^v|\+.*$/g, "") === version;
}
