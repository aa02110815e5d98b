import { startBridge } from "../../packages/bridge/src/index.ts";
import { createClient, createProducer } from "../../packages/node/src/index.ts";
import { createTestCluster } from "../../packages/testing/src/index.ts";
import { startKafka } from "../../tools/kafka/cluster.ts";

/** A new broker refuses its first request for a producer id, which a test that allows no retry would meet. */
async function warmUp({ brokers, version }) {
  await using client = createClient({ brokers, brokerVersion: version });
  await createProducer(client, { autoCreateTopics: true }).send({ topic: "warm-up", value: "" });
}

/** With ISOKAFKA_TEST_PATH=bridge, clients reach the broker through this, and so readers subscribe. */
function bridgeIfAsked(brokers) {
  if (process.env.ISOKAFKA_TEST_PATH !== "bridge") return undefined;
  return startBridge({ brokers, port: 0, maxConnectionsPerSecond: Infinity });
}

/** One broker for every test that does it no harm. `npm run test:brokers` chooses other releases. */
export default async function setup(project) {
  const version = process.env.ISOKAFKA_TEST_RELEASE;
  if (version === "in-memory") return setupInMemory(project);
  const kafka = await startKafka({
    version,
    security: !version?.startsWith("0.8"),
    properties: {
      "num.partitions": "3",
      "delete.topic.enable": "true",
      "log.cleaner.backoff.ms": "200",
      "transaction.abort.timed.out.transaction.cleanup.interval.ms": "300",
      "group.share.min.record.lock.duration.ms": "1000",
    },
  });
  await warmUp(kafka);
  const { security } = kafka;
  const secured = security && {
    addresses: Object.fromEntries(security.listeners.map((name) => [name, security.address(name)])),
    user: security.user,
    otherUser: security.otherUser,
    certificates: security.certificates,
    files: security.files,
  };
  const bridge = await bridgeIfAsked(kafka.brokers);
  project.provide("kafka", {
    brokers: kafka.brokers,
    release: kafka.version,
    secured,
    bridge: bridge?.url,
  });
  return () => Promise.resolve(bridge?.close()).then(() => kafka.stop());
}

/** Set up like the real broker, and held to what the release whose versions it offers does. */
async function setupInMemory(project) {
  const cluster = createTestCluster({ defaultPartitions: 3, consumerSessionTimeoutMs: 6000 });
  project.provide("kafka", { brokers: await cluster.listen(), release: "4.4.0" });
  return () => cluster.close();
}
