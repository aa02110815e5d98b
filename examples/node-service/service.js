import { createClient, createConsumer, json } from "isokafka";

const client = createClient({ brokers: process.env.KAFKA_BROKERS ?? "localhost:9092" });
const consumer = createConsumer(client, { group: "billing", topics: ["orders"], value: json() });

// On a signal, handlers finish their record, and closing then commits what is done.
const stopping = new AbortController();
for (const name of ["SIGINT", "SIGTERM"]) process.once(name, () => stopping.abort());

try {
  await consumer.each(({ partition, offset, value }) => console.log(partition, offset, value), {
    concurrency: 4,
    signal: stopping.signal,
  });
} catch (error) {
  if (!stopping.signal.aborted) throw error;
} finally {
  await client.close();
}
