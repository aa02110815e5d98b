import { execFile } from "node:child_process";
import { join } from "node:path";
import { fileURLToPath } from "node:url";
import { promisify } from "node:util";
import { build } from "esbuild";
import { startKafka } from "../tools/kafka/cluster.ts";
import { temporaryFolder } from "../tools/kafka/leftovers.ts";
import { checkout } from "../tools/setup/checkout.mjs";
import { ensureRuntime } from "../tools/setup/runtimes.ts";
import { isokafka } from "./built-package.ts";

export interface WorkerRig extends AsyncDisposable {
  /** Inside `node_modules`, so that code put there finds the checkout's dependencies. */
  folder: string;
  createTopics(names: string[]): Promise<unknown>;
  empty(topic: string): Promise<void>;
  /** Runs the worker in a new process, with the job and `broker` as JSON, and gives what it prints. */
  run(job: object): Promise<string>;
}

/** A real broker, and a worker that is bundled to run on Node 24. */
export async function startWorkerRig(source: URL, signal: AbortSignal): Promise<WorkerRig> {
  const node = await ensureRuntime("node24", signal);
  const { path: folder } = temporaryFolder(join(checkout, "node_modules", ".isokafka-bench-"));
  const worker = join(folder, "worker.mjs");
  const entryPoints = [fileURLToPath(source)];
  await build({ entryPoints, outfile: worker, bundle: true, format: "esm", platform: "node" });
  const cluster = await startKafka({
    tuning: "benchmark",
    properties: { "group.initial.rebalance.delay.ms": 0, "log.segment.delete.delay.ms": 0 },
    signal,
  });
  const client = isokafka.createClient({ brokers: cluster.brokers });
  const admin = isokafka.createAdmin(client);
  return {
    folder,
    createTopics: (names) => admin.createTopics(names.map((name) => ({ name, partitions: 10 }))),
    async empty(topic) {
      const ends = await admin.listOffsets([topic], "latest");
      await admin.deleteRecords(ends.map((end) => ({ ...end, offset: end.offset! })));
    },
    async run(job) {
      const args = [worker, JSON.stringify({ ...job, broker: cluster.brokers[0] })];
      return (await promisify(execFile)(node, args, { signal, timeout: 120_000 })).stdout;
    },
    [Symbol.asyncDispose]: () => client.close().finally(() => cluster.stop()),
  };
}
