import { Log } from "../log/log.ts";
import type { Brokers } from "./brokers.ts";
import { Refusal } from "./refusal.ts";
import type { TopicConfigs } from "./topic-configs.ts";

export interface Topic {
  readonly name: string;
  readonly id: string;
  readonly partitions: Partition[];
  configs: TopicConfigs;
}

/** One object for as long as its topic lives, so a topic made again has new ones. */
export class Partition {
  readonly topic: Topic;
  readonly index: number;
  readonly log: Log;
  replicas: number[];
  /** Never empty: the last to stop stays, since only it is known to have every record. */
  inSync: number[];
  /** -1 while none of `inSync` runs. */
  leader: number;
  leaderEpoch = 0;

  constructor(topic: Topic, replicas: number[], brokers: Brokers, maxLogBytes: number) {
    this.topic = topic;
    this.index = topic.partitions.length;
    this.log = new Log(maxLogBytes);
    this.replicas = replicas;
    this.inSync = replicas.filter((id) => brokers.isRunning(id));
    this.leader = this.inSync[0]!;
  }

  /** A `leaderEpoch` of -1 means that the client does not know it. */
  checkLeader(broker: number, leaderEpoch = -1): void {
    if (leaderEpoch >= 0 && this.replicas.includes(broker)) {
      if (leaderEpoch < this.leaderEpoch) throw new Refusal("FENCED_LEADER_EPOCH");
      if (leaderEpoch > this.leaderEpoch) throw new Refusal("UNKNOWN_LEADER_EPOCH");
    }
    if (broker !== this.leader) throw new Refusal("NOT_LEADER_OR_FOLLOWER");
  }

  moveLeader(broker: number): void {
    if (!this.replicas.includes(broker)) {
      const replace = (id: number): number => (id === this.leader ? broker : id);
      this.replicas = this.replicas.map(replace);
      this.inSync = this.inSync.map(replace);
    }
    this.#elect(broker);
  }

  /** Catches up with brokers that have stopped or started. Elections are always clean. */
  follow(brokers: Brokers): void {
    const eligible = this.inSync.filter((id) => brokers.isRunning(id));
    if (!eligible.includes(this.leader)) this.#elect(eligible[0] ?? -1);
    if (this.leader >= 0) this.inSync = this.replicas.filter((id) => brokers.isRunning(id));
  }

  #elect(leader: number): void {
    if (leader === this.leader) return;
    this.leader = leader;
    this.log.beginEpoch(++this.leaderEpoch);
  }
}

/** Partitions in the shape that replies list them. */
export function byTopic(partitions: Iterable<Partition>): [Topic, Partition[]][] {
  const topics = new Map<Topic, Partition[]>();
  for (const partition of [...partitions].sort((left, right) => left.index - right.index)) {
    if (!topics.has(partition.topic)) topics.set(partition.topic, []);
    topics.get(partition.topic)!.push(partition);
  }
  return [...topics];
}
