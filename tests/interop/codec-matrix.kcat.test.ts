import { createHash } from "node:crypto";
import { readFile, writeFile } from "node:fs/promises";
import { join } from "node:path";
import { createProducer, createReader } from "isokafka";
import { decodeRecordBatches, Fetch } from "isokafka/protocol";
import { afterAll, beforeAll, describe, expect, it } from "vitest";
import { spawnJava } from "../../tools/kafka/java.ts";
import { emptyFolder, run } from "../support/child.ts";
import {
  brokers,
  collect,
  connect,
  createTopic,
  failureOf,
  range,
  readAll,
  readValues,
  write,
} from "../support/kafka.ts";

let java;
let folder;
let file;

beforeAll(async () => {
  folder = await emptyFolder();
  file = join(folder.path, "values");
  java = await spawnJava(new URL("CodecWitness.java", import.meta.url), brokers);
});
afterAll(() => Promise.all([java.stop(), folder[Symbol.asyncDispose]()]));

async function askJava(...words) {
  java.stdin.write(`${words.join(" ")} ${file}\n`);
  if ((await java.lines.next()).value !== "done") throw new Error(java.stderr());
}

const linesOf = (output) => output.split("\n").slice(0, -1);
const kcat = (topic, args, input) =>
  run("kcat", ["-b", brokers[0], "-t", topic, "-p", "0", ...args], { input });
const oneBatch = [
  "batch.size=30000000",
  "message.max.bytes=30000000",
  "batch.num.messages=1000000",
  "linger.ms=200",
];

const writers = {
  isokafka: (client, topic, compression, values) =>
    write(client, topic, values, {
      compression,
      batchBytes: 30_000_000,
      maxRequestBytes: 30_000_000,
    }),
  async java(_, topic, codec, values) {
    await writeFile(file, `${values.join("\n")}\n`);
    await askJava("write", topic, codec);
  },
  librdkafka: (_, topic, codec, values) =>
    kcat(
      topic,
      ["-P", "-X", `compression.codec=${codec}`, ...oneBatch.flatMap((each) => ["-X", each])],
      `${values.join("\n")}\n`,
    ),
};

const readers = {
  isokafka: readValues,
  async java(_, topic) {
    await askJava("read", topic);
    return linesOf(await readFile(file, "utf8"));
  },
  librdkafka: async (_, topic) =>
    linesOf(
      await kcat(topic, ["-C", "-e", "-q", "-X", "check.crcs=true", "-X", "fetch.wait.max.ms=10"]),
    ),
};

/** Lines of 100 bytes, in runs that compress well and runs that hardly do. */
function valuesOfSize(bytes) {
  return range(bytes / 100).map((index) => {
    const noise = createHash("sha512").update(`${bytes} ${index}`).digest("base64");
    return (Math.floor(index / 900) % 3 === 1 ? noise : `{"index":${index},"state":"paid"}`).padEnd(
      100,
      ".",
    );
  });
}

const digestOf = (values) =>
  `${values.length} ${createHash("sha256").update(values.join("\n")).digest("hex")}`;
const bigTopic = (client) =>
  createTopic(client, { partitions: 1, configs: { "max.message.bytes": 32_000_000 } });
const batches = [100, 20_000, 500_000, 4_000_000].map(valuesOfSize);

describe.each(["none", "gzip", "snappy", "lz4", "zstd"])(
  "batches of 100 bytes to 4 MB in %s",
  (codec) => {
    it.each(Object.keys(writers))(
      "written by %s are read alike by every client",
      async (writer) => {
        const client = connect();
        const topic = await bigTopic(client);
        for (const values of batches) await writers[writer](client, topic, codec, values);

        const request = {
          maxBytes: 1e8,
          topics: [{ topic, partitions: [{ partitionMaxBytes: 1e8 }] }],
        };
        const { responses } = await client.request(Fetch, request, { version: 12 });
        const stored = await decodeRecordBatches(responses[0].partitions[0].records);
        const largest = stored.reduce((best, batch) =>
          batch.records.length > best.records.length ? batch : best,
        );
        expect(largest.compression).toBe(codec);
        expect(largest.records.length).toBeGreaterThanOrEqual(5000);
        for (const [reader, read] of Object.entries(readers)) {
          expect(digestOf(await read(client, topic)), `read by ${reader}`).toBe(
            digestOf(batches.flat()),
          );
        }
      },
    );
  },
);

describe("a zstd batch of 20 MB with no declared size", () => {
  it("is read under a limit above that, and refused by its place under one below", async () => {
    const client = connect();
    const topic = await bigTopic(client);
    await write(client, topic, ["before"]);
    await writers.java(client, topic, "zstd", Array(2000).fill("a".repeat(10_000)));

    expect(await readValues(client, topic)).toHaveLength(2001);
    const reader = createReader(connect({ maxDecompressedBytes: 10_000_000 }), {
      topics: topic,
      from: "earliest",
    });
    expect(await failureOf(collect(reader))).toMatchObject({
      code: "LIMIT_EXCEEDED",
      topic,
      partition: 0,
      offset: 1n,
    });
  });
});

describe.each([
  ["crc32", "consistent_random"],
  ["fnv1a", "fnv1a"],
])("the %s partitioner", (partitioner, theirs) => {
  it(`places keys as librdkafka's ${theirs} does`, async () => {
    const client = connect();
    const topic = await createTopic(client, { partitions: 7 });
    const keys = range(500).map((index) => `clé-${index}`);
    await run(
      "kcat",
      ["-P", "-b", brokers[0], "-t", topic, "-K", ":", "-X", `partitioner=${theirs}`],
      { input: keys.map((key) => `${key}:x\n`).join("") },
    );
    const placed = new Map(
      (await readAll(client, topic)).map(({ key, partition }) => [key, partition]),
    );

    const results = await createProducer(client, { partitioner }).sendMany(
      keys.map((key) => ({ topic, key, value: "x" })),
    );
    expect(Array.from(results, ({ partition }) => partition)).toEqual(
      keys.map((key) => placed.get(key)),
    );
  });
});
