import type { Readable } from "node:stream";
import type { Job } from "../job.ts";
import { caOf, importPeer, newGroup, type BenchClient } from "./client.ts";

interface Platformatic {
  stringSerializers: object;
  Producer: new (options: object) => { send(options: object): Promise<unknown> };
  Consumer: new (options: object) => { consume(options: object): Promise<Readable> };
}

/** Not idempotent, and read through `data` events, which are faster than its iterator. */
export async function connect({ endpoint, topic, codec, fetchBytes }: Job): Promise<BenchClient> {
  const peer = await importPeer<Platformatic>("@platformatic/kafka");
  const { broker, security } = endpoint;
  const common = {
    clientId: "bench",
    bootstrapBrokers: [broker],
    ...(security && {
      tls: { ca: caOf(security) },
      sasl: {
        mechanism: "SCRAM-SHA-512",
        username: security.username,
        password: security.password,
      },
    }),
  };

  return {
    async producer() {
      const producer = new peer.Producer({
        ...common,
        acks: -1,
        compression: codec ?? "none",
        serializers: peer.stringSerializers,
      });
      return (messages) =>
        producer.send({ messages: messages.map(({ key, value }) => ({ topic, key, value })) });
    },
    async consume(receive) {
      const consumer = new peer.Consumer({ ...common, groupId: newGroup() });
      const stream = await consumer.consume({
        topics: [topic],
        mode: "earliest",
        autocommit: 5000,
        ...(fetchBytes && { maxBytesPerPartition: fetchBytes }),
      });
      stream.on("data", ({ key, value }: { key: Buffer; value: Buffer }) => receive(key, value));
    },
  };
}
