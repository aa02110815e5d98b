import { isokafka } from "../built-package.ts";
import type { BenchClient } from "./client.ts";

/** Defaults throughout: idempotent, CRCs checked, read-committed. */
export function connect(broker: string): BenchClient {
  const client = isokafka.createClient({ brokers: broker });
  return {
    async producer(topic) {
      const producer = isokafka.createProducer(client);
      return (messages) =>
        producer.sendMany(messages.map(({ key, value }) => ({ topic, key, value })));
    },
    async consume(topic, group, receive) {
      for await (const records of isokafka
        .createConsumer(client, { group, topics: topic })
        .batches()) {
        for (const { key, value } of records) receive(key!, value!);
      }
    },
  };
}
