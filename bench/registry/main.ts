// Avro and Protobuf end to end, beside the peers in one run, on a real broker and a real registry.

import { execFile } from "node:child_process";
import { dirname, join } from "node:path";
import { fileURLToPath } from "node:url";
import { promisify } from "node:util";
import { toBinary } from "@bufbuild/protobuf";
import { FileDescriptorProtoSchema } from "@bufbuild/protobuf/wkt";
import { build } from "esbuild";
import { link } from "../../packages/registry/src/protobuf/link.ts";
import { startKafka } from "../../tools/kafka/cluster.ts";
import { startRegistry } from "../../tools/registry/apicurio.ts";
import { ensureFramework } from "../../tools/setup/frameworks.ts";
import { runInterruptibly } from "../../tools/setup/interruption.mjs";
import { show } from "../bridge/row.ts";
import { isokafka, packageUrl } from "../built-package.ts";
import { median } from "../median.ts";
import { setUp } from "../speed/set-up.ts";
import type { Format, Job, Result, StackName } from "./job.ts";
import { avroSchema, checkOrder, protobufSchema, type Order } from "./orders.ts";

const rounds = 3;

const rows: { task: Job["task"]; format: Format; peers: StackName[]; target: number }[] = [
  { task: "produce", format: "avro", peers: ["confluent", "kafkajs"], target: 3 },
  { task: "consume", format: "avro", peers: ["confluent", "kafkajs"], target: 3 },
  { task: "produce", format: "protobuf", peers: ["confluent"], target: 3 },
  { task: "consume", format: "protobuf", peers: ["confluent"], target: 3 },
  { task: "decode", format: "avro", peers: ["kafkajs"], target: 0.7 },
];

// Confluent's client reads Protobuf schemas only as descriptors.
const { file } = link({ schema: protobufSchema, referenced: [] });
const descriptor = Buffer.from(toBinary(FileDescriptorProtoSchema, file.proto)).toString("base64");
const schemas = {
  avro: { type: "AVRO", schema: avroSchema },
  protobuf: { type: "PROTOBUF", schema: descriptor },
} as const;

await runInterruptibly(async (signal) => {
  const { node, nodeVersion, worker: beside, clients } = await setUp(true, signal);
  const serdesFolder = await ensureFramework("schemas", signal);
  const worker = join(dirname(beside), "registry-worker.mjs");
  const entryPoints = [fileURLToPath(new URL("worker.ts", import.meta.url))];
  await build({ entryPoints, outfile: worker, bundle: true, format: "esm", platform: "node" });

  await using server = await startRegistry(signal);
  await using cluster = await startKafka({
    tuning: "benchmark",
    properties: { "group.initial.rebalance.delay.ms": 0, "log.segment.delete.delay.ms": 0 },
    signal,
  });
  await using client = isokafka.createClient({ brokers: cluster.brokers });
  const admin = isokafka.createAdmin(client);
  const { createRegistry } = (await import(
    new URL("registry.js", packageUrl).href
  )) as typeof import("isokafka/registry");
  const registry = createRegistry({ url: server.url });
  let topics = 0;

  async function newTopic(format: Format): Promise<string> {
    const name = `orders-${++topics}`;
    await admin.createTopics([{ name, partitions: 10 }]);
    await registry.register(`${name}-value`, schemas[format]);
    return name;
  }

  async function run(job: Pick<Job, "task" | "stack" | "format" | "topic" | "backlog">) {
    const all: Job = {
      ...job,
      broker: cluster.brokers[0]!,
      registryUrl: server.url,
      packageUrl,
      serdesFolder,
    };
    const options = { signal, timeout: 120_000 };
    const { stdout } = await promisify(execFile)(node, [worker, JSON.stringify(all)], options);
    return JSON.parse(stdout) as Result;
  }

  /** Throws unless the topic has `count` records, of which each partition's last hundred are orders. */
  async function checkWritten(topic: string, count: number): Promise<void> {
    const reader = isokafka.createReader(client, {
      topics: topic,
      from: { last: 100 },
      until: "end",
      key: isokafka.text,
      value: registry.decoder<Order>(),
    });
    for await (const { key, value } of reader) checkOrder(key!, value!);
    const found = reader.positions().reduce((sum, { offset }) => sum + Number(offset), 0);
    await reader.close();
    if (found !== count) throw new Error(`${topic} has ${found} records, and not ${count}.`);
  }

  console.log(
    `Node ${nodeVersion}, Kafka ${cluster.version}. Medians of ${rounds}, in records a second.`,
  );
  // These also warm the broker up.
  const backlogs = {} as Record<Format, Pick<Job, "topic" | "backlog">>;
  for (const format of ["avro", "protobuf"] as const) {
    const made = (backlogs[format] = { topic: await newTopic(format), backlog: 0 });
    while (made.backlog < 2_000_000)
      made.backlog += (await run({ task: "produce", stack: "isokafka", format, ...made })).count;
  }

  for (const { task, format, peers, target } of rows) {
    const present = peers.filter((peer) => clients.includes(peer));
    const rates = new Map(
      (["isokafka", ...present] as const).map((name) => [name, [] as number[]]),
    );
    for (let round = 0; round < rounds; round++)
      for (const [stack, seen] of rates) {
        const place =
          task === "produce" ? { topic: await newTopic(format), backlog: 0 } : backlogs[format];
        const { perSecond, count } = await run({ task, stack, format, ...place });
        seen.push(perSecond);
        if (task !== "produce") continue;
        await checkWritten(place.topic, count);
        await admin.deleteTopics([place.topic]);
      }
    const ours = median(rates.get("isokafka")!);
    console.log(`${task} ${format}: ${show(ours)}`);
    for (const peer of present) {
      const theirs = median(rates.get(peer)!);
      const mark = ours / theirs >= target ? "met   " : "MISSED";
      const name = task === "decode" ? "avsc" : peer;
      console.log(
        `  ${mark}  ${show(ours / theirs)} × ${name}'s ${show(theirs)} (at least ${target})`,
      );
    }
  }
  return 0;
});
