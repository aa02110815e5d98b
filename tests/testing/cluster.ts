import { createClient, createProducer, createReader, text } from "isokafka";
import { createTestCluster } from "isokafka/testing";
import { expect, onTestFinished } from "vitest";

export const topic = "orders";
export const first = { topic, partition: 0 };

/** A cluster of this test's own, with a topic and a client that reaches it in memory. */
export function newCluster(options = {}) {
  const cluster = createTestCluster({ topics: { [topic]: 1 }, ...options });
  onTestFinished(() => cluster.close());
  function connect(clientOptions = {}) {
    const client = createClient({
      transport: cluster.transport,
      retry: { backoffMs: 2, maxBackoffMs: 20 },
      ...clientOptions,
    });
    onTestFinished(() => client.close({ signal: AbortSignal.abort() }).catch(() => {}));
    return client;
  }
  const client = connect();
  const producer = createProducer(client);
  const send = (value, partition = 0) => producer.send({ topic, partition, value });
  async function stored() {
    const values = [];
    const reader = createReader(client, {
      topics: [topic],
      from: "earliest",
      until: "end",
      value: text,
    });
    for await (const { value } of reader) values.push(value);
    return values;
  }
  return { cluster, client, connect, producer, send, stored };
}

/** Reads in the background, and gives the array that the values gather in. */
export function gather(records) {
  const values = [];
  void (async () => {
    for await (const { value } of records) values.push(value);
  })();
  return values;
}

export const failureOf = (promise) =>
  promise.then(
    () => expect.unreachable("It should have failed"),
    (error) => error,
  );
