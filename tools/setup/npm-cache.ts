import { createHash } from "node:crypto";
import { cp, mkdir, readFile, rm, writeFile } from "node:fs/promises";
import { join } from "node:path";
import { cachedFolder } from "../kafka/cache.ts";
import { checkout } from "./checkout.mjs";
import { runNpmStep } from "./programs.mjs";

/**
 * An npm cache that holds all it takes to install this package, from a tarball or from git. The
 * tests that do so run npm offline on it, and so need no network.
 */
export async function ensureNpmCache(signal = new AbortController().signal): Promise<string> {
  const lockText = await readFile(join(checkout, "package-lock.json"), "utf8");
  const { packages } = JSON.parse(lockText) as {
    packages: Record<string, { dependencies?: object }>;
  };
  const name = `npm-${createHash("sha256").update(lockText).digest("hex").slice(0, 12)}`;

  async function fill(cache: string): Promise<void> {
    const [clone, user] = [join(cache, "clone"), join(cache, "user")];
    const workspaces = Object.keys(packages).filter((path) => !path.includes("node_modules"));
    for (const file of [
      "package-lock.json",
      ...workspaces.map((path) => join(path, "package.json")),
    ]) {
      await cp(join(checkout, file), join(clone, file));
    }
    await mkdir(user);
    await writeFile(
      join(user, "package.json"),
      JSON.stringify({ dependencies: packages[""]?.dependencies }),
    );

    for (const folder of [clone, user]) {
      const flags = [
        "--ignore-scripts",
        "--no-audit",
        "--no-fund",
        "--cache",
        cache,
        "--prefix",
        folder,
      ];
      await runNpmStep(
        "Fetching packages for the installation tests",
        ["install", ...flags],
        signal,
      );
      await rm(folder, { recursive: true });
    }
  }
  return cachedFolder(name, fill, signal);
}
