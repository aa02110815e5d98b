import { createProducer, createReader } from "isokafka";
import { createRegistry } from "isokafka/registry";
import { describe, expect, it } from "vitest";
import { brokers, connect, eventsOf, failureOf, secured, take } from "../support/kafka.ts";
import { bridgeTo } from "../support/listeners.ts";

const mistake = new ReferenceError("tokn is not defined");
const mistaken = () => {
  throw mistake;
};

describe.each([
  ["a transport", async () => ({ brokers, transport: mistaken })],
  ["a bridge's token", async () => ({ bridge: { url: (await bridgeTo()).url, token: mistaken } })],
  [
    "a SASL provider",
    async () => ({
      brokers: secured.addresses.SASL_PLAINTEXT,
      sasl: { mechanism: "plain", credentials: mistaken },
    }),
  ],
])("a ReferenceError in %s", (_, optionsOf) => {
  it("fails a send and a loop with no retry", async () => {
    const client = connect({ ...(await optionsOf()), timeouts: { firstContactMs: Infinity } });
    const retries = eventsOf(client, "retry");
    const errors = [
      await failureOf(createProducer(client).send({ topic: "any", value: "" })),
      await failureOf(take(createReader(client, { topics: "any" }), 1)),
    ];

    const rootOf = (error) => (error.cause ? rootOf(error.cause) : error);
    expect([errors.map(rootOf), retries]).toEqual([[mistake, mistake], []]);
  });
});

it("a ReferenceError on the way to a registry is not retried", async () => {
  const timeouts = { operationMs: Infinity };
  const registry = createRegistry({ url: "http://registry.invalid", fetch: mistaken, timeouts });

  expect(await failureOf(registry.getSchema(1))).toMatchObject({
    retriable: false,
    cause: mistake,
  });
});
