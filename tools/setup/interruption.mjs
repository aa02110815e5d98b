import { constants } from "node:os";

const cleanUpTimeoutMs = 10_000;

/** Why a command's signal was aborted. */
export class Interruption extends Error {
  /** @param {NodeJS.Signals} signalName */
  constructor(signalName) {
    super(`Interrupted by ${signalName}.`);
    this.signalName = signalName;
  }
}

/**
 * Runs a command, asks it through a signal to stop on Ctrl-C and the like, and then exits: with
 * the code that it gives, or with 1 and the message of what it throws.
 *
 * @param {(signal: AbortSignal) => Promise<number | void>} command
 * @returns {Promise<never>}
 */
export async function runInterruptibly(command) {
  const controller = new AbortController();
  let failureCode = 1;

  /** @param {NodeJS.Signals} signalName */
  function interrupt(signalName) {
    // One Ctrl-C arrives several times: from the terminal, and passed on by each parent.
    if (controller.signal.aborted) return;
    failureCode = 128 + constants.signals[signalName];
    setTimeout(() => process.exit(failureCode), cleanUpTimeoutMs);
    controller.abort(new Interruption(signalName));
  }
  for (const signalName of ["SIGINT", "SIGTERM", "SIGHUP"]) process.on(signalName, interrupt);

  // npm passes a signal only to the shell between us, which may die without passing it on.
  const parent = process.ppid;
  setInterval(() => {
    if (process.env.npm_lifecycle_event && process.ppid !== parent) interrupt("SIGTERM");
  }, 250);

  /** @type {number} */
  let exitCode;
  try {
    exitCode = (await command(controller.signal)) ?? 0;
  } catch (error) {
    if (!controller.signal.aborted) console.error(`\n${messageOf(error)}`);
    exitCode = failureCode;
  }
  // Writes to a pipe can be asynchronous, and exiting would cut them short.
  for (const stream of [process.stdout, process.stderr]) {
    await new Promise((resolve) => stream.on("error", resolve).write("", resolve));
  }
  process.exit(exitCode);
}

/**
 * @param {AbortSignal} signal
 * @returns {Promise<void>}
 */
export function untilAborted(signal) {
  return new Promise((resolve) => {
    if (signal.aborted) resolve();
    signal.addEventListener("abort", () => resolve(), { once: true });
  });
}

/** @param {unknown} error */
export function messageOf(error) {
  return error instanceof Error ? error.message : String(error);
}
