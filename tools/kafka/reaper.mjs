// Cleans up after the process that started it. However that process ends, SIGKILL included, the
// system closes our standard input. A hook inside the broker would not do: a paused one runs none.
import { rmSync } from "node:fs";
import { createInterface } from "node:readline";

/** @type {Set<number | string>} Process ids and folders. */
const leftovers = new Set();

for await (const line of createInterface({ input: process.stdin })) {
  /** @type {["add" | "delete", number | string]} */
  const [action, leftover] = JSON.parse(line);
  leftovers[action](leftover);
}

for (const pid of leftovers) {
  if (typeof pid !== "number") continue;
  try {
    process.kill(pid, "SIGKILL");
  } catch {
    // It ended along with its parent.
  }
}

for (const folder of leftovers) {
  if (typeof folder === "string") rmSync(folder, { recursive: true, force: true, maxRetries: 10 });
}
