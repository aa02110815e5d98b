// `isokafka/testing` in a page.

export { createTestCluster } from "./page-cluster.ts";
export type * from "./test-cluster.ts";
export { createTestRegistry } from "./registry/page-registry.ts";
export type { TestRegistry, TestRegistryOptions } from "./registry/test-registry.ts";
