import { startKafka, type KafkaCluster, type KafkaOptions } from "./cluster.ts";
import { isPortFree } from "./ports.ts";

const usualPort = 9092;

/** Starts a cluster for a person, who will look for it on Kafka's usual port if that is free. */
export async function startLocalCluster(options: KafkaOptions): Promise<KafkaCluster> {
  console.error("Starting Apache Kafka...");
  return startKafka({
    ...options,
    port: options.port ?? ((await isPortFree(usualPort)) ? usualPort : undefined),
    properties: {
      // Kafka's own values: the short ones for tests would expire whenever a laptop is busy.
      "broker.session.timeout.ms": 9000,
      "group.consumer.session.timeout.ms": 45_000,
      ...options.properties,
    },
  });
}
