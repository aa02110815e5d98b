// `isokafka/kafkajs`: the public API of kafkajs 2.2.4, on this package's public entry points.

import * as values from "./values.ts";

export * from "./values.ts";
// By name too, since "Are the types wrong?" does not look behind a star, and would find only the default.
export { Kafka } from "./kafka.ts";
export type * from "./types/admin.ts";
export type * from "./types/config.ts";
export type * from "./types/consumer.ts";
export type * from "./types/events.ts";
export type * from "./types/producer.ts";

/** kafkajs is a CommonJS package, so many programs import it whole. */
export default values;
