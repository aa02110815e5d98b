import { requirePeer, type BenchClient } from "./client.ts";

const { Kafka, logLevel } = requirePeer("kafkajs") as typeof import("kafkajs");

/** Not idempotent, which would hold it to one request at a time. */
export function connect(broker: string): BenchClient {
  const kafka = new Kafka({ brokers: [broker], logLevel: logLevel.NOTHING });
  return {
    async producer(topic) {
      const producer = kafka.producer();
      await producer.connect();
      return (messages) =>
        producer.send({
          topic,
          acks: -1,
          messages: messages.map(({ key, value }) => ({ key, value })),
        });
    },
    async consume(topic, groupId, receive) {
      const consumer = kafka.consumer({ groupId });
      await consumer.subscribe({ topic, fromBeginning: true });
      await consumer.run({
        async eachBatch({ batch }) {
          for (const { key, value } of batch.messages) receive(key!, value!);
        },
      });
    },
  };
}
