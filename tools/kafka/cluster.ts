import { randomBytes } from "node:crypto";
import { Broker, type KafkaNode } from "./broker.ts";
import type { Coordination } from "./broker-properties.ts";
import { ensureJars } from "./jars.ts";
import type { KafkaOptions } from "./options.ts";
import { isPortFree } from "./ports.ts";
import { javaProblem } from "./prerequisites.ts";
import { prepareSecurity, type KafkaSecurity } from "./security.ts";
import { StartError } from "./server-process.ts";
import {
  defaultVersion,
  isAtLeast,
  knownVersion,
  usesZooKeeper,
  type KafkaVersion,
} from "./versions.ts";
import { Workspace } from "./workspace.ts";
import { addScramUsers, startZooKeeper } from "./zookeeper.ts";

export type { KafkaNode } from "./broker.ts";
export type { ClientListener, KafkaOptions, RestartOptions, SecureListener } from "./options.ts";
export type { Credentials, KafkaSecurity } from "./security.ts";

export interface KafkaCluster extends AsyncDisposable {
  readonly version: KafkaVersion;
  /** Each node's advertised plaintext address as of now, as "127.0.0.1:port". */
  readonly brokers: string[];
  readonly nodes: readonly KafkaNode[];
  /** Holds `node-<id>` (data), `node-<id>.properties` and `node-<id>.log`. */
  readonly folder: string;
  readonly security: KafkaSecurity | undefined;
  /** Ends every process and removes the folder. Safe to call again. */
  stop(): Promise<void>;
}

export interface SecureKafkaCluster extends KafkaCluster {
  readonly security: KafkaSecurity;
}

/**
 * Starts Apache Kafka on loopback and resolves once every node serves and knows the others. The
 * cluster never outlives this process.
 */
export function startKafka(options: KafkaOptions & { security: true }): Promise<SecureKafkaCluster>;
export function startKafka(options?: KafkaOptions): Promise<KafkaCluster>;
export async function startKafka(options: KafkaOptions = {}): Promise<KafkaCluster> {
  const { signal } = options;
  const version = knownVersion(options.version ?? defaultVersion);
  const problem = optionsProblem(version, options) ?? javaProblem();
  if (problem) throw new Error(problem);
  const jars = await ensureJars(version, { signal });

  for (let attempt = 1; ; attempt++) {
    if (options.port !== undefined && !(await isPortFree(options.port))) {
      throw new Error(`Port ${options.port} is not available. Choose another, or name none.`);
    }
    signal?.throwIfAborted();
    const workspace = new Workspace(version, jars);
    const cancel = () => void workspace.close().catch(() => {});
    signal?.addEventListener("abort", cancel);
    try {
      return await startIn(workspace, options);
    } catch (error) {
      await workspace.close();
      signal?.throwIfAborted();
      if (attempt === 3 || !isBindFailure(error)) throw error;
    } finally {
      signal?.removeEventListener("abort", cancel);
    }
  }
}

async function startIn(workspace: Workspace, options: KafkaOptions): Promise<KafkaCluster> {
  const { version, folder } = workspace;
  const security = options.security ? await prepareSecurity(version, folder) : undefined;
  const nodeCount = options.nodes ?? 1;
  const coordination = await coordinate(workspace, nodeCount);

  const brokers: Broker[] = [];
  const context = { workspace, options, coordination, security, brokers };
  for (let id = 1; id <= nodeCount; id++) {
    const broker = new Broker(id, await workspace.ports.take(), context);
    await broker.assignPorts(id === 1 ? options.port : undefined);
    brokers.push(broker);
  }

  if (coordination.mode === "kraft") {
    const clusterId = randomBytes(16).toString("base64url");
    await Promise.all(brokers.map((broker) => broker.format(clusterId)));
  } else if (security) {
    await addScramUsers(workspace, coordination.port);
  }
  await Promise.all(brokers.map((broker) => broker.start()));

  return {
    version,
    get brokers() {
      return brokers.map((broker) => broker.address("PLAINTEXT"));
    },
    nodes: brokers,
    folder,
    security: security && {
      ...security.details,
      address: (listener) => brokers[0]!.address(listener),
    },
    stop: () => workspace.close(),
    [Symbol.asyncDispose]: () => workspace.close(),
  };
}

async function coordinate(workspace: Workspace, nodeCount: number): Promise<Coordination> {
  if (usesZooKeeper(workspace.version)) {
    return { mode: "zookeeper", port: await startZooKeeper(workspace) };
  }
  const controllerPorts: number[] = [];
  while (controllerPorts.length < nodeCount) controllerPorts.push(await workspace.ports.take());
  return { mode: "kraft", controllerPorts };
}

function optionsProblem(version: KafkaVersion, options: KafkaOptions): string | undefined {
  const { nodes = 1, security, racks, features } = options;
  if (nodes !== 1 && nodes !== 3) return "A cluster has one node or three.";
  if (security && nodes !== 1) return "A cluster with security has one node.";
  if (security && !isAtLeast(version, "0.10.2.2")) return `Kafka ${version} has no security.`;
  if (racks && racks.length !== nodes) return "Give exactly one rack for each node.";
  if (features && usesZooKeeper(version)) return `Kafka ${version} runs without feature levels.`;
  return undefined;
}

/** Another program can take a port between our check and Java's bind. */
function isBindFailure(error: unknown): boolean {
  const text = error instanceof StartError ? error.log : String(error);
  return /BindException|Address already in use/.test(text);
}
