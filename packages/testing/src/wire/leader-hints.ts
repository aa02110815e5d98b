import { errorCodeOf } from "../cluster/refusal.ts";
import type { TopicReference } from "../cluster/topics.ts";
import type { Call } from "./call.ts";

/** Tells a client that asked the wrong broker where to go, which saves it a lookup (KIP-951). */
export class LeaderHints {
  readonly #call: Call;
  readonly #isCarried: boolean;
  readonly #leaders = new Set<number>();

  constructor(call: Call, firstVersion: number) {
    this.#call = call;
    this.#isCarried = call.version >= firstVersion;
  }

  currentLeader(
    topic: TopicReference,
    index: number,
    errorCode: number,
  ): { leaderId: number; leaderEpoch: number } | undefined {
    const isMisdirected = ["NOT_LEADER_OR_FOLLOWER", "FENCED_LEADER_EPOCH"]
      .map(errorCodeOf)
      .includes(errorCode);
    const partition = this.#call.state.topics.find(topic)?.partitions[index];
    if (!this.#isCarried || !isMisdirected || !partition || partition.leader < 0) return undefined;
    this.#leaders.add(partition.leader);
    return { leaderId: partition.leader, leaderEpoch: partition.leaderEpoch };
  }

  nodeEndpoints(): ReturnType<Call["nodeOf"]>[] {
    return [...this.#leaders].map((leader) => this.#call.nodeOf(leader));
  }
}
