import { describePartition } from "#core/base/describe.ts";
import { KafkaError } from "#core/base/kafka-error.ts";
import { aBoolean, aName, anInteger, invalidOption, shaped } from "#core/base/options.ts";
import type { TopicPartition } from "#core/base/topic-partition.ts";
import { closedError, ignore } from "#core/base/waiting.ts";
import { disposable } from "#core/client/disposable.ts";
import { ClusterState } from "./cluster/cluster-state.ts";
import type { Partition } from "./cluster/partition.ts";
import { Refusal } from "./cluster/refusal.ts";
import { settingsOf } from "./cluster/settings.ts";
import { compact } from "./log/cleaner.ts";
import type {
  CompactOptions,
  ListenOptions,
  TestCluster,
  TestClusterOptions,
} from "./test-cluster.ts";
import { FaultScript } from "./wire/fault-script.ts";
import { memoryTransport } from "./wire/memory-transport.ts";
import { Network, type Listening } from "./wire/network.ts";

/** What differs between runtimes. */
export interface Host {
  nextTask(this: void): Promise<void>;
  listen(network: Network, firstPort: number | undefined): Promise<Listening>;
}

export function buildCluster(options: TestClusterOptions, host: Host): TestCluster {
  const settings = settingsOf(options);
  const state = new ClusterState(settings);
  createFirstTopics(state, options.topics ?? {});
  const faults = new FaultScript(state);
  const network = new Network(state, faults, host.nextTask);
  const aBroker = anInteger(1, settings.brokers);
  let listening: Promise<Listening> | undefined;
  let closing: Promise<void> | undefined;

  function checkOpen(): void {
    if (closing) throw closedError("test cluster");
  }

  function partitionAt(place: TopicPartition, method: string): Partition {
    const aPlace = shaped({ topic: aName, partition: anInteger(0) }, "topic", "partition");
    // A record, or the result of a send, will do.
    aPlace({ topic: place?.topic, partition: place?.partition }, `${method}: partition`);
    const partition = state.topics.find({ name: place.topic })?.partitions[place.partition];
    if (partition) return partition;
    const message = `${method}: the cluster has no ${describePartition(place)}. Create it first.`;
    throw new KafkaError("INVALID_ARGUMENT", message);
  }

  async function listen(listenOptions: ListenOptions = {}): Promise<string[]> {
    checkOpen();
    shaped({ port: anInteger(1, 0x10000 - settings.brokers) })(listenOptions, "listen: options");
    if (listening) throw new KafkaError("INVALID_STATE", "The test cluster is already listening.");
    listening = host.listen(network, listenOptions.port);
    try {
      return (await listening).addresses;
    } catch (error) {
      listening = undefined;
      throw error;
    }
  }

  async function close(): Promise<void> {
    network.close();
    faults.close();
    state.timers.close();
    await listening?.then((listener) => listener.close(), ignore);
  }

  return disposable<Omit<TestCluster, typeof Symbol.asyncDispose>>({
    transport: memoryTransport(network),
    listen,
    failNext: (api, code, faultOptions) => faults.fail(api, code, faultOptions),
    delayNext: (api, delayMs, faultOptions) => faults.delay(api, delayMs, faultOptions),
    loseNextReply: (api, faultOptions) => faults.loseReply(api, faultOptions),
    leaderOf(place) {
      const { leader } = partitionAt(place, "leaderOf");
      return leader < 0 ? null : leader;
    },
    moveLeader(place, broker) {
      checkOpen();
      const partition = partitionAt(place, "moveLeader");
      aBroker(broker, "moveLeader: broker");
      if (!state.brokers.isRunning(broker)) {
        throw new KafkaError("INVALID_STATE", `Broker ${broker} is stopped, so it cannot lead.`);
      }
      if (partition.leader < 0) {
        const message = `No replica of ${describePartition(place)} that has its records is running.`;
        throw new KafkaError("INVALID_STATE", `${message} Start broker ${partition.inSync[0]}.`);
      }
      partition.moveLeader(broker);
      state.changes.notify();
    },
    stopBroker(broker) {
      checkOpen();
      aBroker(broker, "stopBroker: broker");
      network.disconnect(broker);
      state.stopBroker(broker);
    },
    startBroker(broker) {
      checkOpen();
      aBroker(broker, "startBroker: broker");
      state.startBroker(broker);
    },
    compact(name, compactOptions = {}) {
      checkOpen();
      aName(name, "compact: topic");
      shaped<CompactOptions>({ dropTombstones: aBoolean })(compactOptions, "compact: options");
      const { topic } = partitionAt({ topic: name, partition: 0 }, "compact");
      for (const { log } of topic.partitions)
        compact(log, state.batches, compactOptions.dropTombstones ?? false);
    },
    close: () => (closing ??= close()),
  });
}

function createFirstTopics(state: ClusterState, topics: Readonly<Record<string, number>>): void {
  for (const [name, partitions] of Object.entries(topics)) {
    try {
      state.topics.createWithDefaults(name, partitions);
    } catch (error) {
      if (!(error instanceof Refusal)) throw error;
      throw invalidOption(`createTestCluster: options.topics: ${error.message}`);
    }
  }
}
