import { requirePeer, type BenchClient, type Message } from "./client.ts";

interface KafkaTs {
  createKafkaClient(
    this: void,
    options: { bootstrapServers: { host: string; port: number }[] },
  ): {
    createProducer(options: object): {
      send(messages: (Message & { topic: string })[]): Promise<void>;
    };
    startConsumer(options: {
      topics: string[];
      groupId: string;
      fromBeginning: boolean;
      maxBytes: number;
      onBatch(messages: Message[]): void;
    }): Promise<unknown>;
  };
}

const { createKafkaClient } = requirePeer("kafka-ts") as KafkaTs;

/** It hands keys and values over as strings. Its fetch size is raised to kafkajs's default. */
export function connect(broker: string): BenchClient {
  const [host, port] = broker.split(":");
  const kafka = createKafkaClient({ bootstrapServers: [{ host: host!, port: Number(port) }] });
  return {
    async producer(topic) {
      const producer = kafka.createProducer({});
      return (messages) => producer.send(messages.map(({ key, value }) => ({ topic, key, value })));
    },
    async consume(topic, groupId, receive) {
      const onBatch = (messages: Message[]): void => {
        for (const { key, value } of messages) receive(key, value);
      };
      await kafka.startConsumer({
        topics: [topic],
        groupId,
        fromBeginning: true,
        maxBytes: 10 * 2 ** 20,
        onBatch,
      });
    },
  };
}
