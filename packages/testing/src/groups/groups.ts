import { quote } from "#core/base/describe.ts";
import type { Partition } from "../cluster/partition.ts";
import { Refusal } from "../cluster/refusal.ts";
import type { Settings } from "../cluster/settings.ts";
import type { Timers } from "../cluster/timers.ts";
import type { Topics } from "../cluster/topics.ts";
import { ClassicGroup } from "./classic-group.ts";
import type { Committer } from "./committer.ts";
import { ConsumerGroup } from "./consumer-group.ts";
import { GroupOffsets } from "./group-offsets.ts";

export interface Group {
  readonly offsets: GroupOffsets;
  membership: ClassicGroup | ConsumerGroup;
}

/**
 * The group coordinator. A group changes protocol only while it is empty, as in a Kafka whose
 * `group.consumer.migration.policy` is disabled.
 */
export class Groups {
  readonly byId: Map<string, Group> = new Map();
  readonly #topics: Topics;
  readonly #timers: Timers;
  readonly #settings: Settings;

  constructor(topics: Topics, timers: Timers, settings: Settings) {
    this.#topics = topics;
    this.#timers = timers;
    this.#settings = settings;
  }

  get(id: string): Group {
    const group = this.byId.get(id);
    if (!group) throw new Refusal("GROUP_ID_NOT_FOUND", `There is no group ${quote(id)}.`);
    return group;
  }

  /** For a request from one who claims to be a member already. */
  classicOfMember(id: string): ClassicGroup {
    const membership = this.byId.get(id)?.membership;
    if (membership?.type !== "classic") throw new Refusal("UNKNOWN_MEMBER_ID");
    return membership;
  }

  classicToJoin(id: string): ClassicGroup {
    const membership = this.byId.get(id)?.membership;
    if (membership?.type === "classic") return membership;
    if (membership && membership.members.size > 0) throw new Refusal("INCONSISTENT_GROUP_PROTOCOL");
    return this.#install(id, new ClassicGroup(this.#timers));
  }

  consumer(id: string, isJoining: boolean): ConsumerGroup {
    const membership = isJoining ? this.byId.get(id)?.membership : this.get(id).membership;
    if (membership?.type === "consumer") return membership;
    if (membership && (membership.members.size > 0 || !isJoining)) {
      const message = `${quote(id)} is a classic group, and the in-memory cluster does not mix the two protocols.`;
      throw new Refusal("GROUP_ID_NOT_FOUND", message);
    }
    const { consumerSessionTimeoutMs } = this.#settings;
    const group = new ConsumerGroup(this.#topics, this.#timers, consumerSessionTimeoutMs);
    return this.#install(id, group);
  }

  /** Where a commit goes, once it is known that `committer` may make it for all of `partitions`. */
  offsetsFor(id: string, committer: Committer, partitions: readonly Partition[]): GroupOffsets {
    if (!this.byId.has(id) && committer.generationIdOrMemberEpoch < 0) this.classicToJoin(id);
    const { membership, offsets } = this.get(id);
    const isUnattended = committer.generationIdOrMemberEpoch < 0 && membership.members.size === 0;
    if (!isUnattended) membership.checkCommit(committer, partitions);
    return offsets;
  }

  #install<Membership extends Group["membership"]>(id: string, membership: Membership): Membership {
    this.byId.set(id, { offsets: this.byId.get(id)?.offsets ?? new GroupOffsets(), membership });
    return membership;
  }
}
