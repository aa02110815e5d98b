import { setImmediate } from "node:timers";
import { buildCluster } from "./build-cluster.ts";
import type { TestCluster, TestClusterOptions } from "./test-cluster.ts";
import { listenOnLoopback } from "./wire/tcp-listener.ts";

/**
 * Makes a test double of a Kafka cluster, held in memory and ready at once. It keeps no process
 * alive.
 */
export function createTestCluster(options: TestClusterOptions = {}): TestCluster {
  return buildCluster(options, {
    nextTask: () => new Promise((resolve) => setImmediate(resolve)),
    listen: listenOnLoopback,
  });
}
