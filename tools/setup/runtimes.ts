import { existsSync, readdirSync } from "node:fs";
import { join } from "node:path";
import { cachedFolder } from "../kafka/cache.ts";
import { runNpmStep } from "./programs.mjs";

/** They are kept out of the checkout's own packages, which every install from git would fetch too. */
const runtimes = {
  deno: { version: "2.9.6", scope: "@deno", folder: "" },
  bun: { version: "1.5.0", scope: "@oven", folder: "bin" },
};

/** The path of a runtime's program, fetched from npm on first use. */
export async function ensureRuntime(
  name: keyof typeof runtimes,
  signal = new AbortController().signal,
): Promise<string> {
  const { version, scope, folder } = runtimes[name];
  const install = (prefix: string): Promise<void> =>
    runNpmStep(
      `Fetching ${name}`,
      [
        "install",
        "--ignore-scripts",
        "--no-audit",
        "--no-fund",
        "--prefix",
        prefix,
        `${name}@${version}`,
      ],
      signal,
    );
  const packages = join(
    await cachedFolder(`${name}-${version}`, install, signal),
    "node_modules",
    scope,
  );

  // npm has picked the packages for this platform. The shortest name is the plain build.
  const program = readdirSync(packages)
    .sort(
      (left, right) =>
        Number(left.includes("musl")) - Number(right.includes("musl")) ||
        left.length - right.length,
    )
    .map((build) =>
      join(packages, build, folder, process.platform === "win32" ? `${name}.exe` : name),
    )
    .find((path) => existsSync(path));
  if (!program) throw new Error(`npm has no ${name} for this platform.`);
  return program;
}
