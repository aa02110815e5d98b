export * from "./constants.ts";
export { AssignerProtocol } from "./consumer/assigner-protocol.ts";
export { PartitionAssigners } from "./consumer/assigners.ts";
export * from "./errors.ts";
export { Kafka } from "./kafka.ts";
export { Partitioners } from "./producer/partitioners.ts";
