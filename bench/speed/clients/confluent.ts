import type { Job } from "../job.ts";
import { importPeer, newGroup, type BenchClient } from "./client.ts";

interface Batch {
  batch: { messages: { key: Buffer; value: Buffer }[] };
}

interface Confluent {
  KafkaJS: {
    Kafka: new (options: object) => {
      producer(options: object): {
        connect(): Promise<void>;
        send(options: object): Promise<unknown>;
      };
      consumer(options: object): {
        connect(): Promise<void>;
        subscribe(options: object): Promise<void>;
        run(options: { eachBatch(payload: Batch): Promise<void> }): Promise<void>;
      };
    };
  };
}

/** Its promise API. Not idempotent, with no cap on a batch and short waits inside librdkafka. */
export async function connect({ endpoint, topic, codec, task }: Job): Promise<BenchClient> {
  const peer = (await importPeer<{ default: Confluent }>("@confluentinc/kafka-javascript")).default;
  const { broker, security } = endpoint;
  const kafka = new peer.KafkaJS.Kafka({
    "bootstrap.servers": broker,
    "socket.nagle.disable": true,
    log_level: 0,
    ...(security && {
      "security.protocol": "sasl_ssl",
      "ssl.ca.location": security.caFile,
      "sasl.mechanisms": "SCRAM-SHA-512",
      "sasl.username": security.username,
      "sasl.password": security.password,
    }),
  });

  return {
    async producer() {
      const producer = kafka.producer({
        acks: -1,
        "linger.ms": task.kind === "latency" ? 0 : 1,
        "compression.codec": codec ?? "none",
      });
      await producer.connect();
      return (messages) =>
        producer.send({ topic, messages: messages.map(({ key, value }) => ({ key, value })) });
    },
    async consume(receive) {
      const consumer = kafka.consumer({
        "group.id": newGroup(),
        "auto.offset.reset": "earliest",
        "js.consumer.max.batch.size": -1,
        "fetch.queue.backoff.ms": 10,
      });
      await consumer.connect();
      await consumer.subscribe({ topics: [topic] });
      await consumer.run({
        async eachBatch({ batch }) {
          for (const { key, value } of batch.messages) receive(key, value);
        },
      });
    },
  };
}
