import type { ClientListener, KafkaOptions, Properties } from "./options.ts";
import { loopback } from "./ports.ts";
import { isAtLeast, type KafkaVersion } from "./versions.ts";

export interface Endpoint {
  readonly port: number;
  readonly advertisedPort: number;
}

export type Coordination =
  | { readonly mode: "kraft"; readonly controllerPorts: readonly number[] }
  | { readonly mode: "zookeeper"; readonly port: number };

export interface NodeLayout {
  readonly version: KafkaVersion;
  /** Counted from 1. */
  readonly id: number;
  readonly dataFolder: string;
  readonly internalPort: number;
  readonly endpoints: ReadonlyMap<ClientListener, Endpoint>;
  readonly coordination: Coordination;
}

const protocols = {
  CONTROLLER: "PLAINTEXT",
  INTERNAL: "PLAINTEXT",
  PLAINTEXT: "PLAINTEXT",
  SASL_PLAINTEXT: "SASL_PLAINTEXT",
  SASL_REAUTH: "SASL_PLAINTEXT",
  SASL_SSL: "SASL_SSL",
  SSL: "SSL",
  MUTUAL_TLS: "SSL",
};

// A release ignores the settings that it does not know, so one list serves them all.
const quickGroups: Properties = {
  "group.initial.rebalance.delay.ms": 0,
  "group.min.session.timeout.ms": 1000,
  "group.consumer.min.heartbeat.interval.ms": 200,
  "group.consumer.heartbeat.interval.ms": 200,
  "group.consumer.min.session.timeout.ms": 2000,
  "group.consumer.session.timeout.ms": 6000,
  "group.consumer.assignment.interval.ms": 0,
  "group.share.min.heartbeat.interval.ms": 200,
  "group.share.heartbeat.interval.ms": 200,
};

const smallAndQuickToFailOver: Properties = {
  "broker.heartbeat.interval.ms": 500,
  "broker.session.timeout.ms": 3000,
  // The default takes a quarter of the heap.
  "log.cleaner.dedupe.buffer.size": 8 * 1024 * 1024,
};

export function brokerProperties(node: NodeLayout, options: KafkaOptions): Properties {
  return {
    "log.dirs": node.dataFolder,
    ...coordinationProperties(node),
    ...listenerProperties(node),
    ...internalTopicProperties(options.nodes ?? 1),
    ...rackProperties(options.racks?.[node.id - 1]),
    ...quickGroups,
    ...(options.tuning === "benchmark" ? {} : smallAndQuickToFailOver),
  };
}

/** Writes settings in the format of `java.util.Properties`, which is read as Latin-1. */
export function formatProperties(properties: Properties): string {
  const escape = (unit: string) => `\\u${unit.charCodeAt(0).toString(16).padStart(4, "0")}`;
  return Object.entries(properties)
    .map(([name, value]) => `${name}=${String(value).replaceAll(/[^ -~]|\\/g, escape)}\n`)
    .join("");
}

function coordinationProperties({ id, coordination }: NodeLayout): Properties {
  if (coordination.mode === "zookeeper") {
    return {
      "broker.id": id,
      "zookeeper.connect": `${loopback}:${coordination.port}`,
      "zookeeper.connection.timeout.ms": 30_000,
      // A killed broker cannot come back until its session has expired.
      "zookeeper.session.timeout.ms": 6000,
    };
  }
  const voters = coordination.controllerPorts.map(
    (port, index) => `${index + 1}@${loopback}:${port}`,
  );
  return {
    "process.roles": "broker,controller",
    "node.id": id,
    "controller.quorum.voters": voters.join(","),
    "controller.listener.names": "CONTROLLER",
  };
}

function listenerProperties(node: NodeLayout): Properties {
  if (!isAtLeast(node.version, "0.10.2.2")) {
    const { port, advertisedPort } = node.endpoints.get("PLAINTEXT")!;
    return {
      "host.name": loopback,
      port,
      "advertised.host.name": loopback,
      "advertised.port": advertisedPort,
    };
  }
  const endpoints = new Map<keyof typeof protocols, Endpoint>(node.endpoints);
  const addDirect = (name: keyof typeof protocols, port: number) =>
    endpoints.set(name, { port, advertisedPort: port });
  addDirect("INTERNAL", node.internalPort);
  if (node.coordination.mode === "kraft") {
    addDirect("CONTROLLER", node.coordination.controllerPorts[node.id - 1]!);
  }
  const list = (side: keyof Endpoint) =>
    [...endpoints].map(([name, endpoint]) => `${name}://${loopback}:${endpoint[side]}`).join(",");
  return {
    listeners: list("port"),
    "advertised.listeners": list("advertisedPort"),
    "listener.security.protocol.map": [...endpoints.keys()]
      .map((name) => `${name}:${protocols[name]}`)
      .join(","),
    "inter.broker.listener.name": "INTERNAL",
  };
}

// Internal topics ask for three replicas and fifty partitions unless told otherwise.
function internalTopicProperties(nodes: number): Properties {
  const majority = Math.ceil(nodes / 2);
  return {
    "offsets.topic.replication.factor": nodes,
    "offsets.topic.num.partitions": nodes,
    "transaction.state.log.replication.factor": nodes,
    "transaction.state.log.min.isr": majority,
    "transaction.state.log.num.partitions": nodes,
    "share.coordinator.state.topic.replication.factor": nodes,
    "share.coordinator.state.topic.min.isr": majority,
    "share.coordinator.state.topic.num.partitions": nodes,
  };
}

function rackProperties(rack: string | undefined): Properties {
  if (rack === undefined) return {};
  return {
    "broker.rack": rack,
    "replica.selector.class": "org.apache.kafka.common.replica.RackAwareReplicaSelector",
  };
}
