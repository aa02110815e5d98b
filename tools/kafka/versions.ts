/** The releases that can be started, newest first. */
export const kafkaVersions = ["4.4.0", "3.9.2", "2.8.2", "1.1.1", "0.10.2.2", "0.8.2.2"] as const;

export type KafkaVersion = (typeof kafkaVersions)[number];

export const defaultVersion: KafkaVersion = "4.4.0";

// Kafka binds no logger of its own, and without one a broker dies without saying why.
const logger = "org.slf4j:slf4j-simple:1.7.36";
// Old releases expect these from the JDK or from their distribution's archive.
const xmlBinding = "javax.xml.bind:jaxb-api:2.3.1";
const log4j = "log4j:log4j:1.2.17";

/** Maven coordinates of what each release needs on its class path. */
export const artifacts: Record<KafkaVersion, readonly string[]> = {
  "4.4.0": ["org.apache.kafka:kafka_2.13:4.4.0", "org.apache.kafka:kafka-tools:4.4.0", logger],
  // The tools of 4.x refuse brokers before 2.1, so those of 3.9 are the witness there.
  "3.9.2": ["org.apache.kafka:kafka_2.13:3.9.2", "org.apache.kafka:kafka-tools:3.9.2", logger],
  "2.8.2": ["org.apache.kafka:kafka_2.13:2.8.2", logger],
  "1.1.1": ["org.apache.kafka:kafka_2.12:1.1.1", log4j, xmlBinding, logger],
  "0.10.2.2": ["org.apache.kafka:kafka_2.11:0.10.2.2", xmlBinding, logger],
  "0.8.2.2": ["org.apache.kafka:kafka_2.11:0.8.2.2", logger],
};

/** Narrows text to a known release, or throws an error that lists them. */
export function knownVersion(version: string): KafkaVersion {
  const known = kafkaVersions.find((candidate) => candidate === version);
  if (known === undefined) {
    throw new Error(`Unknown Kafka version "${version}". Choose from ${kafkaVersions.join(", ")}.`);
  }
  return known;
}

export function isAtLeast(version: KafkaVersion, oldest: KafkaVersion): boolean {
  return kafkaVersions.indexOf(version) <= kafkaVersions.indexOf(oldest);
}

export function usesZooKeeper(version: KafkaVersion): boolean {
  return !isAtLeast(version, "4.4.0");
}
