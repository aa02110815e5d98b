import { existsSync, readdirSync } from "node:fs";
import { join } from "node:path";
import { cachedFolder } from "../kafka/cache.ts";
import { runNpmStep } from "./programs.mjs";

/** They are kept out of the checkout's own packages, which every install from git would fetch too. */
const runtimes = {
  deno: { version: "2.9.6", scope: "@deno", folder: "" },
  bun: { version: "1.5.0", scope: "@oven", folder: "bin" },
};

const nodeVersions = { node20: "20.19.0", node22: "22.24.0", node24: "24.23.0", node26: "26.15.1" };

export const runtimeNames = ["node20", "node22", "node24", "node26", "deno", "bun"] as const;

function fetchPackage(name: string, version: string, signal: AbortSignal): Promise<string> {
  const flags = ["--ignore-scripts", "--no-audit", "--no-fund", "--prefix"];
  const install = (prefix: string): Promise<void> =>
    runNpmStep(
      `Fetching ${name} ${version}`,
      ["install", ...flags, prefix, `${name}@${version}`],
      signal,
    );
  return cachedFolder(`${name}-${version}`, install, signal);
}

/** The path of a runtime's program, fetched from npm on first use. */
export async function ensureRuntime(
  name: (typeof runtimeNames)[number],
  signal = new AbortController().signal,
): Promise<string> {
  if (name === "deno" || name === "bun") return ensureOther(name, signal);
  const { platform, arch } = process;
  const isAppleSilicon = platform === "darwin" && arch === "arm64";
  const build = `node-${isAppleSilicon ? "bin-" : ""}${platform === "win32" ? "win" : platform}-${arch}`;
  const folder = await fetchPackage(build, nodeVersions[name], signal);
  return join(folder, "node_modules", build, "bin", platform === "win32" ? "node.exe" : "node");
}

async function ensureOther(name: keyof typeof runtimes, signal: AbortSignal): Promise<string> {
  const { version, scope, folder } = runtimes[name];
  const packages = join(await fetchPackage(name, version, signal), "node_modules", scope);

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

/** Electron's package without its binary, which is enough to check the example's types. */
export function ensureElectronTypes(signal = new AbortController().signal): Promise<string> {
  return fetchPackage("electron", "45.8.2", signal);
}
