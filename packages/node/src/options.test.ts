import { describe, expect, it } from "vitest";
import { createClient, createConsumer, createProducer, createReader, json } from "./index.ts";

const client = createClient({ brokers: "localhost" });
const clientWith = (options) => () => createClient({ brokers: "localhost", ...options });

describe("a mistake in the options is refused at creation", () => {
  it.each([
    [() => createClient({ broker: "a" }), 'has no "broker". Did you mean "brokers"?'],
    [clientWith({ ssl: true }), 'has no "ssl". Did you mean "tls"?'],
    [() => createClient({}), "needs `brokers`"],
    [() => createClient(), "must be an object, not undefined"],
    [
      clientWith({ timeouts: { request: 5 } }),
      'options.timeouts has no "request". Did you mean "requestMs"?',
    ],
    [
      clientWith({ timeouts: { requestMs: 0 } }),
      "requestMs must be an integer from 1, or Infinity, not 0",
    ],
    [clientWith({ retry: { attempts: -1 } }), "attempts must be an integer from 0"],
    [clientWith({ maxVersions: { fetch: 4 } }), 'Did you mean "Fetch"?'],
    [clientWith({ sasl: { mechanism: "SCRAM-SHA-256" } }), 'Did you mean "scram-sha-256"?'],
    [clientWith({ sasl: { mechanism: "plain", username: "a" } }), "sasl.password is required"],
    [clientWith({ tls: { ca: "/etc/ca.pem" } }), "and not its path"],
    [clientWith({ proxy: "host:3128" }), "must be a URL such as"],
    [clientWith({ bridge: "localhost:8080" }), 'must be a URL such as "ws://'],
    [() => createProducer({}), "takes the result of createClient"],
    [() => createProducer(client, { linger: 5 }), 'Did you mean "lingerMs"?'],
    [() => createProducer(client, { compression: "gz" }), 'Did you mean "gzip"?'],
    [() => createProducer(client, { value: json }), "such as text or json(), not a function"],
    [() => createProducer(client, { acks: "leader", idempotent: true }), 'needs acks: "all"'],
    [() => createProducer(client, { maxInFlight: 6 }), "needs idempotent: false"],
    [() => createReader(client, { topic: "a" }), 'Did you mean "topics"?'],
    [() => createReader(client, {}), "topics is required"],
    [
      () => createReader(client, { topics: "a", from: [{ topic: "a", partition: 0, offset: 5 }] }),
      "must be a bigint",
    ],
    [() => createReader(client, { topics: "a", from: new Date("never") }), "invalid Date"],
    [() => createConsumer(client, { groupId: "g", topics: "a" }), 'Did you mean "group"?'],
    [
      () =>
        createConsumer(client, {
          group: "g",
          topics: "a",
          protocol: "consumer",
          assignors: ["range"],
        }),
      "does not apply",
    ],
    [() => createConsumer(client, { group: "g", topics: "a" }).stream(), 'commit: "manual"'],
  ])("%#: $1", (create, message) => {
    expect(create).toThrow(
      expect.objectContaining({ message: expect.stringContaining(message), name: "KafkaError" }),
    );
  });

  it("without showing a secret that is in the wrong place or of the wrong type", () => {
    for (const options of [
      { sasl: "hunter2" },
      { proxy: "ftp://me:hunter2@host" },
      { sasl: { mechanism: "plain", username: "a", password: 2468 } },
    ]) {
      expect(clientWith(options)).toThrow(/^(?!.*(hunter2|2468))/);
    }
  });
});
