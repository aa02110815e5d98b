import { startKafka } from "../../tools/kafka/cluster.ts";

/** One broker for every test that does it no harm. `npm run test:brokers` chooses other releases. */
export default async function setup(project) {
  const kafka = await startKafka({
    version: process.env.ISOKAFKA_TEST_RELEASE,
    properties: {
      "num.partitions": "3",
      "delete.topic.enable": "true",
      "log.cleaner.backoff.ms": "200",
    },
  });
  project.provide("kafka", { brokers: kafka.brokers, release: kafka.version });
  return () => kafka.stop();
}
