import { createClient, createProducer, json } from "isokafka";

await using client = createClient({ brokers: "localhost:9092" });
const producer = createProducer(client, {
  value: json<{ product: string }>(),
  compression: "zstd",
});
console.log(await producer.send({ topic: "orders", key: "o-1", value: { product: "espresso" } }));
