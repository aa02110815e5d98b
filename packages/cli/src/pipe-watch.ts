import { spawn, type ChildProcess } from "node:child_process";
import { fstatSync } from "node:fs";
import process from "node:process";
import { ignore } from "#core/base/waiting.ts";
import { OutputClosed, print } from "./output.ts";

const intervalMs = 300;

/**
 * Node cannot poll the writing end of a pipe, and Linux lets an empty write to a closed one succeed.
 * GNU tail does poll, and dies of SIGPIPE. It gets the pipe as descriptor 3, since passing it as
 * standard output would make our own writes block. Where there is no such tail, it just exits.
 */
function startWatcher(onClosed: () => void): ChildProcess {
  const script = 'exec tail -f -s 0.2 --pid="$PPID" /dev/null >&3';
  const watcher = spawn("/bin/sh", ["-c", script], { stdio: ["ignore", "ignore", "ignore", 1] });
  return watcher.on("error", ignore).on("exit", (_, signal) => signal === "SIGPIPE" && onClosed());
}

/** Runs `task` with a signal that aborts when whoever reads our output has gone, even if nothing is being printed. */
export async function whileOutputIsRead(
  task: (signal: AbortSignal) => Promise<void>,
): Promise<void> {
  const closed = new AbortController();
  const output = fstatSync(1);
  if (!output.isFIFO() && !output.isSocket()) return task(closed.signal);
  let watcher: ChildProcess | undefined;
  const timer = setInterval(() => {
    if (process.platform === "linux" && output.isFIFO())
      watcher ??= startWatcher(() => closed.abort());
    else if (process.stdout.writableLength === 0)
      print("").catch((thrown: unknown) => thrown instanceof OutputClosed && closed.abort());
  }, intervalMs);
  try {
    await task(closed.signal);
  } finally {
    clearInterval(timer);
    watcher?.kill();
  }
}
