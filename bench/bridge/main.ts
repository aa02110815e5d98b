// Holds many tailing clients on one bridge, and reports its memory for each connection and how long
// a record takes to reach them. The same clients without a bridge show what is not the bridge's doing.

import { fork } from "node:child_process";
import { once } from "node:events";
import { availableParallelism, cpus, loadavg } from "node:os";
import { setTimeout as sleep } from "node:timers/promises";
import { parseArgs } from "node:util";
import type { Client, ClientOptions } from "isokafka";
import type { BridgePolicy, StartBridgeOptions } from "isokafka/bridge";
import { startKafka } from "../../tools/kafka/cluster.ts";
import { runInterruptibly } from "../../tools/setup/interruption.mjs";
import { isokafka } from "../built-package.ts";
import type { Usage } from "./bridge-process.ts";

const { values: flags } = parseArgs({ options: { clients: { type: "string", default: "2000" } } });
const clientCount = Number(flags.clients);
if (!Number.isInteger(clientCount) || clientCount < 1 || clientCount > 3000)
  throw new Error("--clients is 1 to 3000.");

const warmUpRecords = 5;
const measuredRecords = 20;
const gapMs = 1000;
const recordBytes = 200;
const connectingAtOnce = 50;
/** For each way of connecting, so that the run ends whatever happens. */
const limitMs = 240_000;

async function startBridgeProcess(
  brokers: string[],
  policy: BridgePolicy | undefined,
  signal: AbortSignal,
) {
  // Every client here has the one address.
  const options: StartBridgeOptions = {
    brokers,
    policy,
    port: 0,
    maxConnectionsPerCaller: 10_000,
    maxConnectionsPerSecond: 10_000,
  };
  const child = fork(new URL("bridge-process.ts", import.meta.url), [JSON.stringify(options)], {
    execArgv: [...process.execArgv, "--expose-gc"],
  });
  const nextReport = async (): Promise<Usage> =>
    (await once(child, "message", { signal }))[0] as Usage;
  return {
    idle: await nextReport(),
    usage(wish: "collect" | "look"): Promise<Usage> {
      child.send(wish);
      return nextReport();
    },
    [Symbol.dispose]: () => void child.kill(),
  };
}

/** `clientCount` clients that each tail `topic`. A record's key is its number, and its value starts with when it was sent. */
class Audience {
  readonly latencies: number[] = [];
  readonly #clients: Client[] = [];
  #delivered = 0;
  #failure: unknown;

  async gather(options: ClientOptions, topic: string, signal: AbortSignal): Promise<void> {
    while (this.#clients.length < clientCount) {
      const length = Math.min(connectingAtOnce, clientCount - this.#clients.length);
      await Promise.all(Array.from({ length }, () => this.#join(options, topic, signal)));
    }
  }

  async untilAllHave(records: number, signal: AbortSignal): Promise<void> {
    while (this.#delivered < records * clientCount) {
      if (this.#failure) throw this.#failure;
      await sleep(20, undefined, { signal });
    }
  }

  async [Symbol.asyncDispose](): Promise<void> {
    await Promise.allSettled(this.#clients.map((client) => client.close()));
  }

  async #join(options: ClientOptions, topic: string, signal: AbortSignal): Promise<void> {
    const { createClient, createReader, text } = isokafka;
    const client = createClient(options);
    this.#clients.push(client);
    const reader = createReader(client, {
      topics: [topic],
      key: text,
      value: text,
      maxWaitMs: 5000,
    });
    await reader.ready({ signal });
    const follow = async (): Promise<void> => {
      let expected = 0;
      for await (const { key, value } of reader) {
        if (Number(key) !== expected)
          throw new Error(`A client got record ${key} in place of ${expected}.`);
        if (expected++ >= warmUpRecords)
          this.latencies.push(performance.now() - Number.parseFloat(value!));
        this.#delivered++;
      }
    };
    follow().catch((thrown: unknown) => (this.#failure ??= thrown));
  }
}

async function measure(
  brokers: string[],
  way: "direct" | "pipe" | "policy",
  signal: AbortSignal,
): Promise<object> {
  await using own = isokafka.createClient({ brokers });
  await isokafka.createAdmin(own).createTopics([{ name: way, partitions: 1 }]);
  const policy = way === "policy" ? { readOnly: true, topics: [way] } : undefined;
  using bridge = way === "direct" ? undefined : await startBridgeProcess(brokers, policy, signal);
  await using audience = new Audience();
  await audience.gather(bridge ? { bridge: bridge.idle.url } : { brokers }, way, signal);

  const producer = isokafka.createProducer(own, { lingerMs: 0 });
  let sent = 0;
  async function send(count: number): Promise<void> {
    for (const end = sent + count; sent < end; sent++) {
      const value = String(performance.now()).padEnd(recordBytes);
      await Promise.all([
        producer.send({ topic: way, key: String(sent), value }),
        sleep(gapMs, undefined, { signal }),
      ]);
    }
    await audience.untilAllHave(sent, signal);
  }
  await send(warmUpRecords);
  const before = await bridge?.usage("look");
  await send(measuredRecords);
  const after = await bridge?.usage("collect");

  const latencies = audience.latencies.toSorted((left, right) => left - right);
  const percentile = (share: number): number =>
    Math.round(latencies[Math.ceil(share * latencies.length) - 1]!);
  const row = {
    deliveries: latencies.length,
    "median ms": percentile(0.5),
    "99% ms": percentile(0.99),
    "max ms": percentile(1),
  };
  if (!bridge || !before || !after) return { ...row, load: loadavg()[0] };
  const liveBytesEach = (after.liveBytes - bridge.idle.liveBytes) / after.connections;
  return {
    ...row,
    load: loadavg()[0],
    connections: after.connections,
    "live KiB each": Number((liveBytesEach / 1024).toFixed(1)),
    "resident MiB": Math.round(after.residentBytes / 2 ** 20),
    "processor µs a delivery": Math.round(
      ((after.processorMs - before.processorMs) * 1000) / latencies.length,
    ),
  };
}

await runInterruptibly(async (signal) => {
  await using cluster = await startKafka({ tuning: "benchmark", signal });
  const rows: Record<string, object> = {};
  for (const way of ["direct", "pipe", "policy"] as const) {
    console.log(`Measuring ${clientCount} clients: ${way}`);
    const limit = AbortSignal.timeout(limitMs);
    rows[way] = await measure(cluster.brokers, way, AbortSignal.any([signal, limit]));
    limit.throwIfAborted();
    console.log(JSON.stringify(rows[way]));
  }
  console.log(
    `Node ${process.versions.node}, Kafka ${cluster.version}, ${availableParallelism()} cores of ${cpus()[0]?.model}`,
  );
  console.table(rows);
});
