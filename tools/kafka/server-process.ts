import { spawn, type ChildProcess } from "node:child_process";
import { closeSync, existsSync, fstatSync, openSync, readFileSync } from "node:fs";
import { setTimeout as sleep } from "node:timers/promises";
import { tether } from "./leftovers.ts";
import { jdkProgram } from "./prerequisites.ts";
import { lastLines } from "./program-output.ts";

const startTimeoutMs = 120_000;
const gracefulStopMs = 30_000;

/** A server that did not come up. */
export class StartError extends Error {
  /** All that the failed run logged; the message holds only the end. */
  readonly log: string;

  constructor(summary: string, log: string) {
    // One stack trace is longer than the tail, and would push out the line that gives the cause.
    const withoutFrames = log.replaceAll(/^\s+(at |\.\.\. \d+ more).*\n/gm, "");
    const errors = withoutFrames.match(/^.*( ERROR | FATAL |Exception\b).*$/gm) ?? [];
    const firstErrors =
      errors.length > 0 ? `\nFirst errors:\n${errors.slice(0, 3).join("\n")}` : "";
    super(`${summary}${firstErrors}\nIts log ends:\n${lastLines(withoutFrames, 25)}`);
    this.name = "StartError";
    this.log = log;
  }
}

/** One run of a Java server, which appends its output to a file. */
export class ServerProcess {
  readonly #name: string;
  readonly #logFile: string;
  readonly #logStart: number;
  readonly #child: ChildProcess;
  readonly #ended: Promise<void>;
  #state: "running" | "paused" | "ended" = "running";
  #ending = "";

  constructor(name: string, javaArguments: readonly string[], logFile: string) {
    this.#name = name;
    this.#logFile = logFile;
    const log = openSync(logFile, "a");
    this.#logStart = fstatSync(log).size;
    this.#child = tether(() =>
      spawn(jdkProgram("java"), javaArguments, {
        stdio: ["ignore", log, log],
        // Ctrl-C must not reach the broker directly, or its clients could not finish first.
        detached: process.platform !== "win32",
      }),
    );
    closeSync(log);
    this.#ended = new Promise((resolve) => {
      const end = (ending: string) => {
        this.#state = "ended";
        this.#ending = ending;
        resolve();
      };
      this.#child.on("error", (error) => end(error.message));
      this.#child.on("exit", (code, signal) => end(signal ?? `exit code ${code}`));
    });
  }

  get pid(): number {
    return this.#child.pid!;
  }

  get state(): "running" | "paused" | "ended" {
    return this.#state;
  }

  /** Polls until `isReady`, and throws if the process ends or takes too long first. */
  async waitUntil(isReady: () => Promise<boolean>, signal: AbortSignal): Promise<void> {
    const deadline = Date.now() + startTimeoutMs;
    for (;;) {
      const ready = await isReady();
      signal.throwIfAborted();
      if (this.#state === "ended") throw this.#failure(`ended while starting (${this.#ending})`);
      if (ready) return;
      if (Date.now() > deadline) throw this.#failure(`was not serving after ${startTimeoutMs} ms`);
      await sleep(100);
    }
  }

  async stop(): Promise<void> {
    this.resume();
    this.#child.kill("SIGTERM");
    // A broker that has lost its controllers would wait for them for minutes.
    const timer = setTimeout(() => this.#child.kill("SIGKILL"), gracefulStopMs);
    await this.#ended;
    clearTimeout(timer);
  }

  async kill(): Promise<void> {
    this.#child.kill("SIGKILL");
    await this.#ended;
  }

  pause(): void {
    if (this.#state !== "running") return;
    this.#child.kill("SIGSTOP");
    this.#state = "paused";
  }

  resume(): void {
    if (this.#state !== "paused") return;
    this.#child.kill("SIGCONT");
    this.#state = "running";
  }

  /** What this run and earlier ones have logged; empty once the file is removed. */
  log(fromByte = 0): string {
    return existsSync(this.#logFile) ? readFileSync(this.#logFile).toString("utf8", fromByte) : "";
  }

  #failure(what: string): StartError {
    return new StartError(`${this.#name} ${what}.`, this.log(this.#logStart));
  }
}
