import type { Message, Receive } from "../../samples.ts";
import type { Job } from "../job.ts";
import { caOf, importPeer, newGroup, type BenchClient } from "./client.ts";

interface KafkaTs {
  saslScramSha512(this: void, credentials: object): object;
  createKafkaClient(
    this: void,
    options: object,
  ): {
    createProducer(options: object): { send(messages: object[]): Promise<void> };
    startConsumer(options: object): Promise<unknown>;
  };
}

/** It hands keys and values over as strings, and cannot compress. */
export async function connect({ endpoint, topic, fetchBytes }: Job): Promise<BenchClient> {
  const peer = (await importPeer<{ default: KafkaTs }>("kafka-ts")).default;
  const { broker, security } = endpoint;
  const [host, port] = broker.split(":");
  const kafka = peer.createKafkaClient({
    bootstrapServers: [{ host, port: Number(port) }],
    ...(security && { ssl: { ca: caOf(security) }, sasl: peer.saslScramSha512(security) }),
  });
  const start = (groupId: string | null, receive: Receive): Promise<unknown> =>
    kafka.startConsumer({
      topics: [topic],
      groupId,
      fromBeginning: true,
      partitionMaxBytes: fetchBytes,
      onBatch(messages: Message[]) {
        for (const { key, value } of messages) receive(key, value);
      },
    });

  return {
    async producer() {
      const producer = kafka.createProducer({ maxBatchSize: 8000 });
      return (messages) => producer.send(messages.map(({ key, value }) => ({ topic, key, value })));
    },
    consume: (receive) => start(newGroup(), receive),
    read: (receive) => start(null, receive),
  };
}
