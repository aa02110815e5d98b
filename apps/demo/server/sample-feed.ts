import { setTimeout as sleep } from "node:timers/promises";
import { createAdmin, createClient, createProducer, json } from "isokafka/node";

const topic = "orders";
const products = ["espresso", "flat white", "green tea", "croissant", "bagel", "orange juice"];
const cities = ["Lisbon", "Osaka", "Nairobi", "Montréal", "Kraków", "Valparaíso"];

const pick = <T>(choices: T[]): T => choices[Math.floor(Math.random() * choices.length)]!;

/** Writes made-up orders, a few a second. Returns the function that stops it. */
export async function startSampleFeed(brokers: string[]): Promise<() => Promise<void>> {
  const client = createClient({ brokers, clientId: "isokafka-sample-feed" });
  await createAdmin(client).createTopics([{ name: topic, partitions: 3 }], { ifNotExists: true });
  const producer = createProducer(client, { value: json() });
  const controller = new AbortController();
  const { signal } = controller;

  async function run(): Promise<void> {
    for (let number = 1; ; number++) {
      const quantity = pick([1, 1, 1, 2, 3]);
      const value = {
        product: pick(products),
        quantity,
        cents: quantity * pick([250, 320, 410]),
        city: pick(cities),
      };
      await producer.send(
        { topic, key: `order-${number}`, value, headers: { source: "sample-feed" } },
        { signal },
      );
      await sleep(100 + Math.random() * 400, undefined, { signal });
    }
  }
  const running = run().catch((error: unknown) => {
    if (!signal.aborted) console.error("The sample feed stopped:", error);
  });

  return async () => {
    controller.abort();
    await running;
    await client.close();
  };
}
