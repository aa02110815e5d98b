// Runs the packed package in other people's tools, which take too long to install and start for `npm test`.

import { join } from "node:path";
import { checkout } from "./checkout.mjs";
import { ensureChromium } from "./chromium.ts";
import { installDebianPackages } from "./debian.ts";
import { findProgram } from "./find-program.ts";
import { ecosystemNames, ensureFramework } from "./frameworks.ts";
import { runInterruptibly } from "./interruption.mjs";
import { ensureJavaAgent } from "./java-agent.ts";
import { ensureKerberosAddon } from "./kerberos-addon.ts";
import { ensureNpmCache } from "./npm-cache.ts";
import { runProgram } from "./programs.mjs";
import { ensureRuntime } from "./runtimes.ts";
import { ensureWebKit } from "./webkit.ts";

const vitest = join(checkout, "node_modules", "vitest", "vitest.mjs");
const kerberosPackages = [
  "krb5-kdc",
  "krb5-admin-server",
  "krb5-user",
  "libkrb5-dev",
  "g++",
  "make",
];

await runInterruptibly(async (signal) => {
  if (!["krb5kdc", "kadmin.local", "krb5-config", "g++"].every((name) => findProgram(name))) {
    const problem = await installDebianPackages(kerberosPackages, signal);
    if (problem) throw new Error(`The tests need MIT Kerberos. ${problem}`);
  }
  const lack = await ensureChromium(signal);
  if (lack) throw new Error(lack);
  await ensureWebKit(signal);
  await ensureJavaAgent(signal);
  await ensureNpmCache(signal);
  for (const name of ["node20", "node24"] as const) await ensureRuntime(name, signal);
  for (const name of ecosystemNames) await ensureFramework(name, signal);
  await ensureKerberosAddon(signal);
  const env = { ISOKAFKA_TEST_ECOSYSTEM: "1" };
  return runProgram(process.execPath, [vitest, "run", ...process.argv.slice(2)], { signal, env });
});
