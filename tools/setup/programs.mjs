import { spawn } from "node:child_process";
import { constants } from "node:os";
import { checkout } from "./checkout.mjs";
import { Interruption } from "./interruption.mjs";

const isWindows = process.platform === "win32";
// A script in the foreground has things to close. A step has none, and npm may dawdle for long.
const stopTimeoutMs = { foreground: 8000, step: 2000 };

/**
 * @typedef {object} ProgramOptions
 * @property {AbortSignal} signal Passes an interruption on to the program.
 * @property {NodeJS.ProcessEnv} [env] Added to our own environment.
 * @property {boolean} [foreground] Leaves it the terminal's input, and trusts it to stop its own
 *   children. Otherwise it gets a process group, so that a signal reaches them all.
 * @property {boolean} [shell]
 */

/**
 * Runs a program in the checkout, with its output shown, and gives its exit code.
 *
 * @param {string} program
 * @param {readonly string[]} args
 * @param {ProgramOptions} options
 * @returns {Promise<number>}
 */
export async function runProgram(program, args, { signal, env, foreground = false, shell }) {
  signal.throwIfAborted();
  const detached = !foreground && !isWindows;
  const child = spawn(program, args, {
    cwd: checkout,
    env: { ...process.env, ...env },
    stdio: [foreground ? "inherit" : "ignore", "inherit", "inherit"],
    detached,
    shell,
  });

  /** @param {NodeJS.Signals} signalName */
  function send(signalName) {
    try {
      if (detached && child.pid !== undefined) process.kill(-child.pid, signalName);
      else child.kill(signalName);
    } catch {
      // The whole group has ended already.
    }
  }
  /** @type {NodeJS.Timeout | undefined} */
  let timer;
  function interrupt() {
    const signalName = signal.reason instanceof Interruption ? signal.reason.signalName : "SIGTERM";
    // On Windows any signal kills outright, and the console has delivered Ctrl-C by itself.
    if (!isWindows || signalName !== "SIGINT") send(signalName);
    timer = setTimeout(() => send("SIGKILL"), stopTimeoutMs[foreground ? "foreground" : "step"]);
  }

  signal.addEventListener("abort", interrupt);
  try {
    return await new Promise((resolve, reject) => {
      child.once("error", reject);
      child.once("exit", (code, killedBy) => {
        resolve(killedBy ? 128 + constants.signals[killedBy] : (code ?? 1));
      });
    });
  } finally {
    signal.removeEventListener("abort", interrupt);
    clearTimeout(timer);
    if (signal.aborted && detached) send("SIGKILL");
  }
}

/**
 * Announces a step, shows that it is alive while it takes long, and throws if it fails.
 *
 * @param {string} title
 * @param {string} program
 * @param {readonly string[]} args
 * @param {ProgramOptions} options
 */
export async function runStep(title, program, args, options) {
  console.error(`==> ${title}`);
  const started = Date.now();
  const timer = setInterval(() => {
    console.error(`    ${title}: ${Math.round((Date.now() - started) / 1000)} s so far`);
  }, 10_000);
  try {
    const exitCode = await runProgram(program, args, options);
    options.signal.throwIfAborted();
    if (exitCode !== 0) throw new Error(`${title} failed with exit code ${exitCode}.`);
  } finally {
    clearInterval(timer);
  }
}

/**
 * @param {string} title
 * @param {readonly string[]} args
 * @param {AbortSignal} signal
 * @param {NodeJS.ProcessEnv} [env]
 */
export function runNpmStep(title, args, signal, env) {
  // The npm that started us is the one the user chose, and needs no shell on Windows.
  const npm = process.env.npm_execpath;
  return npm?.endsWith("npm-cli.js")
    ? runStep(title, process.execPath, [npm, ...args], { signal, env })
    : runStep(title, "npm", args, { signal, env, shell: isWindows });
}
