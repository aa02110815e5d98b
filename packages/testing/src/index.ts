// `isokafka/testing` in Node, Deno and Bun.

export { createTestCluster } from "./node-cluster.ts";
export type * from "./test-cluster.ts";
export { createTestRegistry } from "./registry/node-registry.ts";
export type { TestRegistry, TestRegistryOptions } from "./registry/test-registry.ts";
