import { ensureJars, type KafkaVersion } from "../kafka/jars.ts";
import { compilerProblem, javaProblem, mavenProblem } from "../kafka/prerequisites.ts";
import { ensureChromium } from "./chromium.ts";
import { installDebianPackages } from "./debian.ts";
import { findProgram } from "./find-program.ts";
import { messageOf } from "./interruption.mjs";
import { runStep } from "./programs.mjs";

/** Something outside npm that some of the tests need. */
interface Need {
  /** As listed in ISOKAFKA_MISSING. */
  readonly name: "kafka" | "chromium" | "kcat" | "proxies" | "nginx" | "websockify" | "firefox";
  readonly tests: string;
  /** Installs it if it is missing, or else says why it cannot be had. */
  ensure(signal: AbortSignal): Promise<string | undefined>;
}

export interface UnmetNeed extends Pick<Need, "name" | "tests"> {
  readonly reason: string;
}

const testedVersions: readonly KafkaVersion[] = ["4.4.0", "3.9.2", "0.10.2.2"];

const needs: readonly Need[] = [
  { name: "kafka", tests: "tests against real Kafka and its Java client", ensure: ensureKafka },
  { name: "chromium", tests: "tests in a browser", ensure: ensureChromium },
  {
    name: "kcat",
    tests: "tests against librdkafka",
    ensure: (signal) => ensurePrograms({ kcat: "kcat" }, signal),
  },
  {
    name: "proxies",
    tests: "tests through HTTP and SOCKS proxies",
    // The package called tinyproxy adds only a system service, which nobody asked for.
    ensure: (signal) =>
      ensurePrograms({ tinyproxy: "tinyproxy-bin", microsocks: "microsocks" }, signal),
  },
  {
    name: "firefox",
    tests: "tests in Firefox",
    ensure: (signal) => ensurePrograms({ "firefox-esr": "firefox-esr" }, signal),
  },
  { name: "nginx", tests: "tests of bridges behind nginx", ensure: ensureNginx },
  {
    name: "websockify",
    tests: "tests through a plain WebSocket relay",
    ensure: (signal) => ensurePrograms({ websockify: "websockify" }, signal),
  },
];

/** Installs what the tests need as far as possible, and gives what is still missing. */
export async function ensureTestNeeds(signal: AbortSignal): Promise<UnmetNeed[]> {
  const outcomes = needs.map(async (need): Promise<UnmetNeed[]> => {
    const reason = await need.ensure(signal);
    return reason === undefined ? [] : [{ name: need.name, tests: need.tests, reason }];
  });
  // No installer is left running behind the first one to fail.
  await Promise.allSettled(outcomes);
  return (await Promise.all(outcomes)).flat();
}

async function ensureKafka(signal: AbortSignal): Promise<string | undefined> {
  const jdkProblem = () => javaProblem() ?? compilerProblem();
  const packages: string[] = [];
  if (jdkProblem()) packages.push("default-jdk-headless");
  if (mavenProblem()) packages.push("maven");
  // The outcome is judged below, because cached jars need no Maven.
  if (packages.length > 0) await installDebianPackages(packages, signal);

  const problem = packages.length > 0 ? jdkProblem() : undefined;
  if (problem) return problem;
  try {
    for (const version of testedVersions) await ensureJars(version, { signal });
    return undefined;
  } catch (error) {
    signal.throwIfAborted();
    return messageOf(error);
  }
}

async function ensureNginx(signal: AbortSignal): Promise<string | undefined> {
  if (findProgram("nginx")) return undefined;
  const problem = await ensurePrograms({ nginx: "nginx-light" }, signal);
  if (problem !== undefined) return problem;
  // The package would otherwise serve port 80 from the next boot. The tests run their own.
  await runStep("Disabling nginx's service", "update-rc.d", ["nginx", "disable"], { signal }).catch(
    () => signal.throwIfAborted(),
  );
  return undefined;
}

async function ensurePrograms(
  packageByProgram: Readonly<Record<string, string>>,
  signal: AbortSignal,
): Promise<string | undefined> {
  const missing = () => Object.keys(packageByProgram).filter((name) => !findProgram(name));
  const packages = missing().map((name) => packageByProgram[name]!);
  if (packages.length === 0) return undefined;
  const problem = await installDebianPackages(packages, signal);
  if (missing().length === 0) return undefined;
  return `Not on the path: ${missing().join(", ")}. ${problem ?? ""}`.trimEnd();
}
