import { promisify } from "node:util";
import zlib from "node:zlib";
import type { Codec, Job } from "../job.ts";
import { caOf, importPeer, newGroup, type BenchClient } from "./client.ts";

const codecNumbers = { gzip: 1, snappy: 2, lz4: 3, zstd: 4 };

/** Only gzip is built in. */
async function pluginFor(codec: Exclude<Codec, "gzip">): Promise<unknown> {
  if (codec === "snappy") return (await importPeer<{ default: unknown }>("kafkajs-snappy")).default;
  if (codec === "lz4") {
    const plugin = await importPeer<{ default: new () => { codec: unknown } }>("@2l/kafkajs-lz4");
    return new plugin.default().codec;
  }
  return () => ({
    compress: ({ buffer }: { buffer: Buffer }) => promisify(zlib.zstdCompress)(buffer),
    decompress: promisify(zlib.zstdDecompress),
  });
}

/** Not idempotent, which would hold it to one request at a time. */
export async function connect({ endpoint, topic, codec, fetchBytes }: Job): Promise<BenchClient> {
  const peer = (await importPeer<{ default: typeof import("kafkajs") }>("kafkajs")).default;
  if (codec && codec !== "gzip")
    Object.assign(peer.CompressionCodecs, { [codecNumbers[codec]]: await pluginFor(codec) });
  const { broker, security } = endpoint;
  const kafka = new peer.Kafka({
    brokers: [broker],
    logLevel: peer.logLevel.NOTHING,
    ...(security && {
      ssl: { ca: caOf(security) },
      sasl: { mechanism: "scram-sha-512", ...security },
    }),
  });

  return {
    async producer() {
      const producer = kafka.producer({ createPartitioner: peer.Partitioners.DefaultPartitioner });
      await producer.connect();
      return (messages) =>
        producer.send({
          topic,
          acks: -1,
          compression: codec && codecNumbers[codec],
          messages: messages.map(({ key, value }) => ({ key, value })),
        });
    },
    async consume(receive) {
      const consumer = kafka.consumer({
        groupId: newGroup(),
        maxBytesPerPartition: fetchBytes,
      });
      await consumer.subscribe({ topic, fromBeginning: true });
      await consumer.run({
        // It would otherwise wait for a commit after every batch.
        autoCommit: false,
        async eachBatch({ batch }) {
          for (const { key, value } of batch.messages) receive(key!, value!);
        },
      });
    },
  };
}
