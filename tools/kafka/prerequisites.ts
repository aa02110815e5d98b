import { spawnSync } from "node:child_process";
import { existsSync } from "node:fs";
import { join } from "node:path";

const oldestJava = 17;

const remedy =
  `Install a JDK (${oldestJava} or later) and Maven: "apt install default-jdk-headless maven" ` +
  `on Debian or Ubuntu, "brew install openjdk maven" on macOS.`;

let javaIsUsable = false;

/** The JDK's program of this name: under JAVA_HOME, as Maven has it, or else on the path. */
export function jdkProgram(name: "java" | "javac"): string {
  const home = process.env.JAVA_HOME;
  return home && existsSync(join(home, "bin")) ? join(home, "bin", name) : name;
}

/** Says why Java cannot run Kafka here and what to do about it, if it cannot. */
export function javaProblem(): string | undefined {
  if (javaIsUsable) return undefined;
  const { stderr, status } = spawnSync(jdkProgram("java"), ["-version"], { encoding: "utf8" });
  if (status !== 0) return `Java was not found. ${remedy}`;
  const major = Number(/version "(?:1\.)?(\d+)/.exec(stderr)?.[1]);
  if (major < oldestJava) return `Java ${major} is too old for Kafka. ${remedy}`;
  javaIsUsable = true;
  return undefined;
}

/** As `javaProblem`, for the compiler that witness programs need and a bare runtime lacks. */
export function compilerProblem(): string | undefined {
  const { status } = spawnSync(jdkProgram("javac"), ["-version"]);
  return status === 0 ? undefined : `The Java compiler was not found. ${remedy}`;
}

/** As `javaProblem`, for Maven, which is needed only until the jars are cached. */
export function mavenProblem(): string | undefined {
  const { status } = spawnSync("mvn --version", { shell: true });
  return status === 0 ? undefined : `Maven, which fetches Kafka, was not found. ${remedy}`;
}
