// A record in Avro, there and back through kafkajs's client for the schema registry.

import { SchemaRegistry, SchemaType } from "@kafkajs/confluent-schema-registry";
import { Kafka } from "kafkajs";

const { brokers, name: topic, host } = JSON.parse(process.env.JOB);
const registry = new SchemaRegistry({ host });
const fields = [
  { name: "item", type: "string" },
  { name: "count", type: "int" },
];
const schema = JSON.stringify({ type: "record", name: "Order", namespace: "shop", fields });
const { id } = await registry.register(
  { type: SchemaType.AVRO, schema },
  { subject: `${topic}-value` },
);

const kafka = new Kafka({ brokers, logLevel: 0 });
const [producer, consumer] = [
  kafka.producer(),
  kafka.consumer({ groupId: topic, maxWaitTimeInMs: 100 }),
];
await Promise.all([producer.connect(), consumer.connect()]);
await producer.send({
  topic,
  messages: [{ value: await registry.encode(id, { item: "żółw", count: 3 }) }],
});
await consumer.subscribe({ topic, fromBeginning: true });
const { promise, resolve } = Promise.withResolvers();
await consumer.run({ eachMessage: async ({ message }) => resolve(registry.decode(message.value)) });
console.log(JSON.stringify(await promise));
await Promise.all([producer.disconnect(), consumer.disconnect()]);
