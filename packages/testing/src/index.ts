// `isokafka/testing` in Node, Deno and Bun.

export { createTestCluster } from "./node-cluster.ts";
export type * from "./test-cluster.ts";
