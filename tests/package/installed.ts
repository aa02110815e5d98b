import { copyFile, writeFile } from "node:fs/promises";
import { join } from "node:path";
import { afterAll, beforeAll } from "vitest";
import { ensureNpmCache } from "../../tools/setup/npm-cache.ts";
import { checkout, emptyFolder, run } from "../support/child.ts";

export async function npm(args, cwd) {
  // As a user's shell has it, without what the npm that runs these tests has set.
  const inherited = Object.keys(process.env).filter((name) =>
    /^npm_(config_local_prefix|package|lifecycle)/.test(name),
  );
  const env = Object.fromEntries(inherited.map((name) => [name, undefined]));
  return run(
    "npm",
    [...args, "--offline", "--no-audit", "--no-fund", "--cache", await ensureNpmCache()],
    { cwd, env, timeoutMs: 280_000 },
  );
}

/** `npm test` has just built the package, and building it again would pull it from under other tests. */
export async function packInto(folder) {
  const name = await npm(
    ["pack", "--ignore-scripts", "--silent", "--pack-destination", folder],
    checkout,
  );
  return join(folder, name.trim());
}

export async function installInto(folder, specifier) {
  await writeFile(join(folder, "package.json"), '{ "type": "module", "private": true }');
  await npm(["install", specifier], folder);
}

/** A project outside the checkout, for one test file, with the packed package and the contract suite in it. */
export function useInstalledPackage() {
  const project = { path: "", tarball: "", file: (name) => join(project.path, name) };
  let folder;
  beforeAll(async () => {
    folder = await emptyFolder();
    project.path = folder.path;
    project.tarball = await packInto(folder.path);
    await installInto(folder.path, project.tarball);
    await copyFile(new URL("contract.mjs", import.meta.url), project.file("contract.mjs"));
  });
  afterAll(() => folder?.[Symbol.asyncDispose]());
  return project;
}
