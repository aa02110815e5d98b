// `isokafka/testing` in a page.

export { createTestCluster } from "./page-cluster.ts";
export type * from "./test-cluster.ts";
