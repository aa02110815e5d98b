import { spawn, type ChildProcess } from "node:child_process";
import { mkdtempSync } from "node:fs";
import { rm } from "node:fs/promises";
import type { Writable } from "node:stream";
import { fileURLToPath } from "node:url";

let reaperInput: Writable | undefined;

function startReaper(): Writable {
  const reaper = spawn(process.execPath, [fileURLToPath(new URL("reaper.mjs", import.meta.url))], {
    // Its own process group keeps it out of reach of a Ctrl-C that ends everything else.
    detached: true,
    stdio: ["pipe", "ignore", "ignore"],
    env: { ...process.env, NODE_OPTIONS: "" },
    windowsHide: true,
  });
  reaper.unref();
  // Losing the reaper costs only the safety net: an orderly stop does not need it.
  reaper.stdin.on("error", () => {});
  return reaper.stdin;
}

/** Starts a process that is killed when this one ends, however it ends. */
export function tether<Child extends ChildProcess>(start: () => Child): Child {
  // The reaper comes first, so that the child is never left unregistered while it starts.
  const reaper = (reaperInput ??= startReaper());
  const child = start();
  if (child.pid !== undefined) child.once("exit", register(reaper, child.pid));
  return child;
}

export interface TemporaryFolder {
  readonly path: string;
  remove(): Promise<void>;
}

/** Makes a folder that is removed when this process ends, if not before. */
export function temporaryFolder(prefix: string): TemporaryFolder {
  const reaper = (reaperInput ??= startReaper());
  const path = mkdtempSync(prefix);
  const forget = register(reaper, path);
  return {
    path,
    async remove() {
      await rm(path, { recursive: true, force: true, maxRetries: 10 });
      forget();
    },
  };
}

function register(reaper: Writable, leftover: number | string): () => void {
  reaper.write(`${JSON.stringify(["add", leftover])}\n`);
  return () => reaper.write(`${JSON.stringify(["delete", leftover])}\n`);
}
