import type { Job } from "../job.ts";
import { caOf, newGroup, type BenchClient } from "./client.ts";

/** Defaults throughout: idempotent, CRCs checked, read-committed. */
export async function connect(job: Job): Promise<BenchClient> {
  const { endpoint, topic, codec, task } = job;
  const { createClient, createConsumer, createProducer, createReader, text } = (await import(
    job.packageUrl
  )) as typeof import("isokafka");
  const { security } = endpoint;
  const client = createClient({
    brokers: endpoint.broker,
    tls: security && { ca: caOf(security) },
    sasl: security && {
      mechanism: "scram-sha-512",
      username: security.username,
      password: security.password,
    },
  });

  return {
    async producer() {
      const producer = createProducer(client, { compression: codec });
      if (task.kind !== "produce" || !task.singly) {
        return (messages) =>
          producer.sendMany(messages.map(({ key, value }) => ({ topic, key, value })));
      }
      return (messages) => {
        for (const { key, value } of messages) void producer.send({ topic, key, value });
        return producer.flush();
      };
    },
    async consume(receive) {
      const style = task.kind === "consume" ? task.style : undefined;
      const options = { group: newGroup(), topics: topic };
      if (style) {
        const consumer =
          style === "text"
            ? createConsumer(client, { ...options, key: text, value: text })
            : createConsumer(client, options);
        for await (const { key, value } of consumer) receive(key!, value!);
        return;
      }
      for await (const records of createConsumer(client, options).batches()) {
        for (const { key, value } of records) receive(key!, value!);
      }
    },
    async read(receive) {
      for await (const { key, value } of createReader(client, {
        topics: topic,
        from: "earliest",
      })) {
        receive(key!, value!);
      }
    },
  };
}
