import { InvalidArgumentError } from "commander";
import { createTestCluster } from "../../packages/testing/src/index.ts";
import { ensureJars } from "../kafka/jars.ts";
import { startLocalCluster } from "../kafka/local-cluster.ts";
import { javaProblem } from "../kafka/prerequisites.ts";
import { messageOf } from "./interruption.mjs";

interface DemoCluster {
  brokers: string[];
  stop(): Promise<void>;
}

/** Real Kafka if it can be started, and otherwise the in-memory cluster. It says which. */
export async function startDemoCluster(
  signal: AbortSignal,
  embedded = false,
): Promise<DemoCluster> {
  return (embedded ? undefined : await tryRealKafka(signal)) ?? startInMemory();
}

async function tryRealKafka(signal: AbortSignal): Promise<DemoCluster | undefined> {
  try {
    const problem = javaProblem();
    if (problem) throw new Error(problem);
    await ensureJars(undefined, { signal });
    const cluster = await startLocalCluster({ signal });
    console.log(`Kafka ${cluster.version} is listening on ${cluster.brokers.join(",")}`);
    return cluster;
  } catch (error) {
    signal.throwIfAborted();
    console.error(`Real Kafka could not be started. ${messageOf(error)}`);
    console.error(
      "Falling back to the in-memory cluster. To use a cluster of your own, add: -- --brokers host:port",
    );
    return undefined;
  }
}

async function startInMemory(): Promise<DemoCluster> {
  const cluster = createTestCluster({ brokers: 3 });
  const addresses = await cluster.listen();
  console.log(`An in-memory test double, NOT real Kafka, is listening on ${addresses.join(",")}`);
  console.log("It keeps nothing once it stops.");
  return { brokers: addresses, stop: () => cluster.close() };
}

export function parseBrokers(text: string): string[] {
  const addresses = text.split(/[\s,]+/).filter((address) => address !== "");
  if (addresses.length === 0) throw new InvalidArgumentError("Name at least one host:port.");
  return addresses;
}
