import { setTimeout as sleep } from "node:timers/promises";
import { createAdmin, createClient, createConsumer, createProducer, json } from "isokafka/node";
import { createRegistry, type RegistryOptions } from "isokafka/registry";
import { deliverySchema, paymentSchema } from "./sample-schemas.ts";

const products = ["espresso", "flat white", "green tea", "croissant", "bagel", "orange juice"];
const cities = ["Lisbon", "Osaka", "Nairobi", "Montréal", "Kraków", "Valparaíso"];
const pages = ["/", "/menu", "/menu/coffee", "/basket", "/checkout", "/account"];

const topics = [
  { name: "orders", partitions: 3 },
  { name: "page-views", partitions: 6 },
  { name: "payments", partitions: 1 },
  { name: "deliveries", partitions: 1 },
  { name: "stock", partitions: 1, configs: { "cleanup.policy": "compact" } },
];

const pick = <T>(choices: T[]): T => choices[Math.floor(Math.random() * choices.length)]!;

/** Runs a made-up café: five topics, and a group that reads one. Returns the function that stops it. */
export async function startSampleFeed(
  brokers: string[],
  schemas: RegistryOptions,
): Promise<() => Promise<void>> {
  const client = createClient({ brokers, clientId: "isokafka-sample-feed" });
  await createAdmin(client).createTopics(topics, { ifNotExists: true });
  const producer = createProducer(client, { value: json() });
  const registry = createRegistry(schemas);
  const payments = createProducer(client, {
    value: registry.avro({ schema: paymentSchema, autoRegister: true }),
  });
  const deliveries = createProducer(client, {
    value: registry.protobuf({ schema: deliverySchema, autoRegister: true }),
  });
  const controller = new AbortController();
  const { signal } = controller;

  async function takeOrders(): Promise<void> {
    for (let number = 1001; ; number++) {
      const [product, quantity] = [pick(products), pick([1, 1, 1, 2, 3])];
      const cents = quantity * pick([250, 320, 410]);
      const order = { product, quantity, cents, city: pick(cities), paid: Math.random() < 0.9 };
      const headers = { "content-type": "application/json", source: pick(["web", "app", "till"]) };
      const views = Array.from({ length: pick([2, 4, 9]) }, () => ({
        topic: "page-views",
        key: `visitor-${Math.floor(Math.random() * 500)}`,
        value: { path: pick(pages), loadMs: Math.round(40 + Math.random() * 300) },
      }));
      await producer.sendMany(
        [
          { topic: "orders", key: `order-${number}`, value: order, headers },
          { topic: "stock", key: product, value: { left: Math.floor(Math.random() * 80) } },
          ...views,
        ],
        { signal },
      );
      const key = `order-${number}`;
      const payment = {
        order: BigInt(number),
        amount: (cents / 100).toFixed(2),
        method: pick(["CARD", "CASH"]),
        paidAt: new Date(),
      };
      const delivery = { order: BigInt(number), city: order.city, items: [{ product, quantity }] };
      await payments.send({ topic: "payments", key, value: payment }, { signal });
      await deliveries.send({ topic: "deliveries", key, value: delivery }, { signal });
      await sleep(50 + Math.random() * 350, undefined, { signal });
    }
  }

  async function bill(): Promise<void> {
    const consumer = createConsumer(client, { group: "billing", topics: ["orders"] });
    for await (const _ of consumer.records({ signal })) await sleep(150, undefined, { signal });
  }

  const running = [takeOrders(), bill()].map((task) =>
    task.catch((error: unknown) => {
      if (!signal.aborted) console.error("The sample feed stopped:", error);
    }),
  );

  return async () => {
    controller.abort();
    await Promise.all(running);
    await client.close();
  };
}
