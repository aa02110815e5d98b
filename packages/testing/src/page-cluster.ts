import { KafkaError } from "#core/base/kafka-error.ts";
import { buildCluster } from "./build-cluster.ts";
import type { TestCluster, TestClusterOptions } from "./test-cluster.ts";

declare const MessageChannel: new () => {
  port1: { onmessage: () => void; close(): void };
  port2: { postMessage(message: null): void };
};

/** Pages slow nested timers to 4 ms, and hidden pages to a second, but not messages. */
function nextTask(): Promise<void> {
  return new Promise((resolve) => {
    const { port1, port2 } = new MessageChannel();
    port1.onmessage = () => {
      port1.close();
      resolve();
    };
    port2.postMessage(null);
  });
}

function listen(): Promise<never> {
  const message = "A page cannot listen on TCP. Give the cluster's `transport` to createClient.";
  return Promise.reject(new KafkaError("UNSUPPORTED_FEATURE", message));
}

/** Makes a test double of a Kafka cluster, held in memory and ready at once. */
export function createTestCluster(options: TestClusterOptions = {}): TestCluster {
  return buildCluster(options, { nextTask, listen });
}
