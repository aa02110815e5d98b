import { createProducer, messagePortTransport } from "isokafka";
import { servePort } from "isokafka/bridge";
import { onTestFinished } from "vitest";
import { brokers, connect, createTopic } from "../support/kafka.ts";
import { bridgeTo } from "../support/listeners.ts";

const throughBridge = async (shared) => {
  const { url } = await bridgeTo({ maxConnectionsPerSecond: Infinity });
  return connect({ bridge: { url, shared } });
};

/** Each way that a client reaches Kafka. Tunnels are also what an older bridge offers. */
export const ways = [
  { way: "straight on brokers", open: async () => connect({ brokers }) },
  { way: "through a subscription", open: () => throughBridge(true) },
  { way: "through tunnels", open: () => throughBridge(false) },
  {
    way: "through a port",
    async open() {
      const { port1, port2 } = new MessageChannel();
      const served = servePort(port1, { brokers });
      onTestFinished(() => served.close().finally(() => port2.close()));
      return connect({ brokers, transport: messagePortTransport(port2) });
    },
  },
];

/** A new topic. `put` writes "key=value" texts, where "key=" is a tombstone and "=value" has no key. */
export async function keyedTopic(options = {}, producerOptions = {}) {
  const direct = connect({ brokers });
  const topic = await createTopic(direct, { partitions: 1, ...options });
  const producer = createProducer(direct, producerOptions);
  const toRecord = (each) => {
    if (typeof each !== "string") return { topic, ...each };
    const [key, value] = each.split("=");
    return { topic, key: key || null, value: value || null };
  };
  const put = (...records) => producer.sendMany(records.flat().map(toRecord));
  return { direct, topic, put, toRecord };
}

export const pairsOf = (records) => records.map(({ key, value }) => `${key ?? ""}=${value ?? ""}`);
