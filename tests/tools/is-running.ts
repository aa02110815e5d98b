import { spawnSync } from "node:child_process";
import { readFileSync } from "node:fs";

/** A dead orphan stays listed until init collects it, which in a container may be never. */
export function isRunning(pid: number): boolean {
  const state = stateOf(pid);
  return state !== "" && !state.startsWith("Z");
}

function stateOf(pid: number): string {
  if (process.platform !== "linux") {
    return spawnSync("ps", ["-o", "stat=", "-p", String(pid)], { encoding: "utf8" }).stdout.trim();
  }
  try {
    return /^State:\s+(\S+)/m.exec(readFileSync(`/proc/${pid}/status`, "utf8"))?.[1] ?? "";
  } catch {
    return "";
  }
}
