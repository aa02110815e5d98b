import { spawn } from "node:child_process";
import { once } from "node:events";
import { readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { fileURLToPath } from "node:url";

const script = fileURLToPath(new URL("worker.mjs", import.meta.url));

/**
 * One worker process for each of `connections`. One that dies is started again. A `steady`
 * connection adds a last one, which is not counted among those to strike and must never die.
 */
export function startWorkers(folder, connections, job, steady) {
  const all = steady ? [...connections, steady] : connections;
  let isStopping = false;
  const errors = [];
  const journals = all.map((_, slot) => join(folder, `${job.topic}-journal-${slot}`));
  const children = [];

  function start(slot) {
    const isSteady = slot === connections.length;
    const settings = { ...job, slot, isSteady, connection: all[slot], journal: journals[slot] };
    const child = spawn(process.execPath, ["--expose-gc", script, JSON.stringify(settings)], {
      stdio: ["pipe", "inherit", "pipe"],
    });
    child.stderr.on("data", (chunk) => errors.push(`worker ${slot} printed: ${chunk}`));
    child.stdin.on("error", () => {});
    child.once("exit", () => {
      if (isStopping) return;
      if (isSteady) errors.push("the steady worker died");
      start(slot);
    });
    children[slot] = child;
  }
  for (const [slot, journal] of journals.entries()) {
    writeFileSync(journal, "");
    start(slot);
  }

  return {
    count: connections.length,
    errors,
    signal: (slot, name) => children[slot].kill(name),
    events: () =>
      journals
        .flatMap((journal) => readFileSync(journal, "utf8").split("\n").slice(0, -1))
        .map((line) => JSON.parse(line))
        .sort((left, right) => Number(BigInt(left.time) - BigInt(right.time))),
    async stop() {
      isStopping = true;
      const alive = children.filter(
        (child) => child.exitCode === null && child.signalCode === null,
      );
      const stopOne = async (child) => {
        const timer = setTimeout(
          () => errors.push("a worker did not exit after close") && child.kill("SIGKILL"),
          30_000,
        );
        child.kill("SIGCONT");
        child.stdin.end();
        await once(child, "exit");
        clearTimeout(timer);
      };
      await Promise.all(alive.map(stopOne));
    },
  };
}
