// The public types of `isokafka/testing`.

import type { TopicPartition } from "#core/base/topic-partition.ts";
import type { Transport } from "#core/connection/transport.ts";
import type { ApiName } from "#core/protocol/generated/api-names.ts";

export interface TestClusterOptions {
  /** How many brokers, up to 100. Their ids count from 1. Default 1. */
  brokers?: number;
  /** Topics that exist from the start, with their numbers of partitions: `{ orders: 3 }`. Default: none. */
  topics?: Readonly<Record<string, number>>;
  /** Partitions of a topic that is created without a number. Default 1. */
  defaultPartitions?: number;
  /** Whether a client that asks for it may create a topic by using it. Default `true`, as in Kafka. */
  autoCreateTopics?: boolean;
  /** What one partition's log may hold. Past this its oldest records go, as under retention. Default 64 MiB. */
  maxLogBytes?: number;
  /** How long a member of a KIP-848 group may be silent. Classic members choose their own. Default 45,000. */
  consumerSessionTimeoutMs?: number;
}

export interface ListenOptions {
  /** Broker 1's port; the others take those that follow. Default: any free ports. */
  port?: number;
}

export interface FaultOptions {
  /** How many requests to affect. May be `Infinity`. Default 1. */
  times?: number;
  /** Only requests to the broker with this id. Default: any. */
  broker?: number;
  /** Only requests from clients with this `clientId`. Default: any. */
  clientId?: string;
}

export interface CompactOptions {
  /** Also removes tombstones, as Kafka does once `delete.retention.ms` has passed. Default `false`. */
  dropTombstones?: boolean;
}

export interface ScriptedFault {
  /** How many requests it has affected. */
  readonly hits: number;
  /** Resolves when it affects its first request. */
  readonly reached: Promise<void>;
  /** Affects no more requests, and lets go of those that it is delaying. */
  clear(): void;
}

export interface TestCluster extends AsyncDisposable {
  /** For `createClient({ transport })`. It opens no socket, whatever `brokers` the client is given. */
  readonly transport: Transport;
  /** Also serves TCP on 127.0.0.1, and gives each broker's `host:port` in order of id. Not in pages. */
  listen(options?: ListenOptions): Promise<string[]>;

  /** Refuses the next request of a kind, without acting on it. `code` is Kafka's name for the error. */
  failNext(api: ApiName, code: string, options?: FaultOptions): ScriptedFault;
  /** Holds the next request of a kind, and its connection, then serves it. `Infinity` holds it until `clear()`. */
  delayNext(api: ApiName, delayMs: number, options?: FaultOptions): ScriptedFault;
  /** Acts on the next request of a kind, then closes its connection instead of answering. */
  loseNextReply(api: ApiName, options?: FaultOptions): ScriptedFault;

  /** The id of the broker that leads a partition, or `null` while it has no leader. */
  leaderOf(partition: TopicPartition): number | null;
  /** Has a running broker lead a partition. One that is no replica takes the old leader's place. */
  moveLeader(partition: TopicPartition, broker: number): void;
  /** Cuts a broker's connections and refuses new ones. Other brokers take over what they can. */
  stopBroker(broker: number): void;
  /** Brings a stopped broker back with its data. It leads only partitions that were waiting for it. */
  startBroker(broker: number): void;

  /**
   * Does now what Kafka's log cleaner does in time: of each key in each partition, only the latest
   * record stays, at its offset. Records with no key go. Open transactions are left alone.
   */
  compact(topic: string, options?: CompactOptions): void;

  /** Cuts every connection and stops listening. Close clients first. May be called again. */
  close(): Promise<void>;
}
