// Run with `npx vitest run`. It needs no broker, Docker or Java.

import { createClient, createProducer, createReader, json, type Client } from "isokafka";
import { createTestCluster } from "isokafka/testing";
import { expect, test } from "vitest";

/** The code under test. It takes a client, so it cannot tell which cluster it talks to. */
async function placeOrder(client: Client, id: string): Promise<void> {
  await using producer = createProducer(client, { value: json<{ id: string }>() });
  await producer.send({ topic: "orders", key: id, value: { id } });
}

test("an order is written once, even when the broker's reply is lost", async () => {
  await using cluster = createTestCluster({ brokers: 3, topics: { orders: 6 } });
  await using client = createClient({ transport: cluster.transport });
  const fault = cluster.loseNextReply("Produce");

  await placeOrder(client, "o-1");

  const orders = [];
  const reader = createReader(client, {
    topics: ["orders"],
    from: "earliest",
    until: "end",
    value: json(),
  });
  for await (const record of reader) orders.push(record.value);
  expect(orders).toEqual([{ id: "o-1" }]);
  expect(fault.hits).toBe(1);
});
