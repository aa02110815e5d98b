import { spawn, type ChildProcessWithoutNullStreams } from "node:child_process";
import { createHash } from "node:crypto";
import { readFile } from "node:fs/promises";
import { basename, delimiter, join } from "node:path";
import { createInterface } from "node:readline";
import { fileURLToPath } from "node:url";
import { cachedFolder } from "./cache.ts";
import { ensureJars } from "./jars.ts";
import { commonFlags, quickStartFlags } from "./jvm-flags.ts";
import { tether } from "./leftovers.ts";
import { compilerProblem, javaProblem, jdkProgram } from "./prerequisites.ts";
import { outputOf, type OutputOptions } from "./program-output.ts";

export interface LaunchOptions {
  /** The Kafka release whose jars are on the class path; the newest by default. */
  version?: string;
  /** A folder of jars to use in place of Kafka's. */
  jars?: string;
  /** "test", the default, starts fastest; "benchmark" keeps the optimizing compiler. */
  tuning?: "test" | "benchmark";
  /** More flags for the JVM. */
  flags?: readonly string[];
}

/** `timeoutMs` is two minutes by default. */
export type RunOptions = LaunchOptions & OutputOptions;

export interface JavaProgram {
  readonly pid: number;
  readonly stdin: NodeJS.WritableStream;
  /** Standard output, line by line from the first, however late it is read. */
  readonly lines: AsyncIterableIterator<string>;
  /** The exit code, or null after a signal. */
  readonly exited: Promise<number | null>;
  stderr(): string;
  /** Sends a signal, SIGKILL by default, and waits for the end. */
  stop(signal?: NodeJS.Signals): Promise<void>;
}

const defaultTimeoutMs = 120_000;

/**
 * Runs one of Kafka's tools and gives its standard output. The name is relative to
 * `org.apache.kafka.tools` ("consumer.ConsoleConsumer") unless it starts with "org." or "kafka.".
 */
export async function runTool(
  className: string,
  args: readonly string[] = [],
  options: RunOptions = {},
): Promise<string> {
  return finish(className, await launchTool(className, args, options), options);
}

/** Runs a one-file Java program with Kafka on its class path and gives its standard output. */
export async function runJava(
  sourceFile: string | URL,
  args: readonly string[] = [],
  options: RunOptions = {},
): Promise<string> {
  const child = await launchSource(sourceFile, args, options);
  return finish(basename(String(sourceFile)), child, options);
}

/** As `runTool`, for a tool that keeps running. */
export async function spawnTool(
  className: string,
  args: readonly string[] = [],
  options: LaunchOptions = {},
): Promise<JavaProgram> {
  return streaming(await launchTool(className, args, options));
}

/** As `runJava`, for a program that keeps running or converses over its standard streams. */
export async function spawnJava(
  sourceFile: string | URL,
  args: readonly string[] = [],
  options: LaunchOptions = {},
): Promise<JavaProgram> {
  return streaming(await launchSource(sourceFile, args, options));
}

async function launchTool(className: string, args: readonly string[], options: RunOptions) {
  const isQualified = /^(org|kafka)\./.test(className);
  const mainClass = isQualified ? className : `org.apache.kafka.tools.${className}`;
  return launch([await kafkaClassPath(options)], mainClass, args, options);
}

async function launchSource(file: string | URL, args: readonly string[], options: RunOptions) {
  const path = file instanceof URL ? fileURLToPath(file) : file;
  const source = await readFile(path, "utf8");
  const jars = await kafkaClassPath(options);
  const name = basename(path, ".java");
  const hash = createHash("sha256").update(jars).update(source).digest("hex").slice(0, 16);
  const classes = await cachedFolder(
    join("classes", `${name}-${hash}`),
    (folder) => compile(path, jars, folder),
    options.signal,
  );
  const packageName = /^package\s+([\w.]+)\s*;/m.exec(source)?.[1];
  return launch([classes, jars], packageName ? `${packageName}.${name}` : name, args, options);
}

async function kafkaClassPath({ version, jars, signal }: RunOptions): Promise<string> {
  const problem = javaProblem();
  if (problem) throw new Error(problem);
  return join(jars ?? (await ensureJars(version, { signal })), "*");
}

async function compile(path: string, classPath: string, folder: string): Promise<void> {
  const problem = compilerProblem();
  if (problem) throw new Error(problem);
  // A fixed release keeps cached classes usable after a change of JDK.
  const flags = ["--release", "17", "-encoding", "UTF-8", "-proc:none", "-cp", classPath];
  const machineFlags = quickStartFlags.map((flag) => `-J${flag}`);
  const compiler = tether(() =>
    spawn(jdkProgram("javac"), [...machineFlags, ...flags, "-d", folder, path]),
  );
  await outputOf(`Compiling ${path}`, compiler, {});
}

function launch(
  classPath: readonly string[],
  mainClass: string,
  args: readonly string[],
  { tuning, flags: given = [] }: LaunchOptions,
): ChildProcessWithoutNullStreams {
  const flags = [
    ...commonFlags,
    ...(tuning === "benchmark" ? [] : quickStartFlags),
    "-Dorg.slf4j.simpleLogger.defaultLogLevel=warn",
    ...given,
  ];
  return tether(() =>
    spawn(jdkProgram("java"), [...flags, "-cp", classPath.join(delimiter), mainClass, ...args]),
  );
}

function finish(name: string, child: ChildProcessWithoutNullStreams, options: RunOptions) {
  return outputOf(name, child, { ...options, timeoutMs: options.timeoutMs ?? defaultTimeoutMs });
}

function streaming(child: ChildProcessWithoutNullStreams): JavaProgram {
  let stderr = "";
  child.stderr.setEncoding("utf8").on("data", (text: string) => (stderr += text));
  // A write to a program that has ended is reported by `exited`.
  child.stdin.on("error", () => {});
  const exited = new Promise<number | null>((resolve, reject) => {
    child.once("error", reject);
    child.once("exit", resolve);
  });
  return {
    pid: child.pid!,
    stdin: child.stdin,
    lines: createInterface({ input: child.stdout, crlfDelay: Infinity })[Symbol.asyncIterator](),
    exited,
    stderr: () => stderr,
    async stop(signal = "SIGKILL") {
      child.kill(signal);
      await exited;
    },
  };
}
