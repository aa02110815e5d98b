import type { ConsumerGroupHeartbeatRequest as Heartbeat } from "#core/protocol/generated/consumer-group-heartbeat.ts";
import type { Partition, Topic } from "../cluster/partition.ts";
import { compilePattern } from "../cluster/pattern.ts";
import { Refusal } from "../cluster/refusal.ts";
import { Deadline, type Timers } from "../cluster/timers.ts";
import type { Topics } from "../cluster/topics.ts";
import { isAnonymous, type Committer } from "./committer.ts";
import { assignors, defaultAssignor } from "./server-assignors.ts";

export const epochs = { joining: 0, leaving: -1, leavingForNow: -2 } as const;

export interface ConsumerMember {
  memberId: string;
  readonly instanceId: string | null;
  rackId: string | null;
  clientId: string;
  clientHost: string;
  epoch: number;
  previousEpoch: number;
  rebalanceTimeoutMs: number;
  topicNames: string[];
  pattern: { source: string; regExp: RegExp } | undefined;
  assignor: string | null;
  /** What it should come to own. */
  target: Set<Partition>;
  /** What it owns, and what it must give up before it moves on, with the epoch each came in. */
  readonly assigned: Map<Partition, number>;
  readonly revoking: Map<Partition, number>;
  readonly session: Deadline;
  readonly revocation: Deadline;
}

export interface HeartbeatResult {
  memberEpoch: number;
  /** Absent when the member knows it already. */
  assigned?: Partition[];
}

const holds = (member: ConsumerMember, partition: Partition): boolean =>
  member.assigned.has(partition) || member.revoking.has(partition);

/** A group whose partitions the coordinator assigns, and hands over through heartbeats (KIP-848). */
export class ConsumerGroup {
  readonly type = "consumer";
  readonly protocolType = "consumer";
  readonly members: Map<string, ConsumerMember> = new Map();
  epoch = 0;
  assignor: string = defaultAssignor;
  /** All that the targets were worked out from. */
  #inputs = "";
  readonly #topics: Topics;
  readonly #timers: Timers;
  readonly #sessionTimeoutMs: number;

  constructor(topics: Topics, timers: Timers, sessionTimeoutMs: number) {
    this.#topics = topics;
    this.#timers = timers;
    this.#sessionTimeoutMs = sessionTimeoutMs;
  }

  get state(): "Empty" | "Reconciling" | "Stable" {
    if (this.members.size === 0) return "Empty";
    const isSettled = ({ epoch, assigned, target }: ConsumerMember): boolean =>
      epoch === this.epoch && assigned.size === target.size;
    return this.#all().every(isSettled) ? "Stable" : "Reconciling";
  }

  heartbeat(request: Heartbeat, client: { clientId: string; clientHost: string }): HeartbeatResult {
    const { memberEpoch, subscribedTopicRegex: source } = request;
    if (memberEpoch < 0) return this.#leave(request);
    const pattern = source ? { source, regExp: compilePattern(source) } : undefined;
    const isJoining = memberEpoch === epochs.joining;
    const member = isJoining ? this.#admit(request) : this.#member(request);
    if (!isJoining) checkEpoch(member, request);

    member.clientId = client.clientId;
    member.clientHost = client.clientHost;
    member.rackId = request.rackId ?? member.rackId;
    member.topicNames = request.subscribedTopicNames ?? member.topicNames;
    member.assignor = request.serverAssignor ?? member.assignor;
    if (source !== null) member.pattern = pattern;
    if (request.rebalanceTimeoutMs >= 0) member.rebalanceTimeoutMs = request.rebalanceTimeoutMs;
    member.session.set(this.#sessionTimeoutMs, () => this.#remove(member));

    this.#retarget();
    const hasChanged = this.#reconcile(member, request);
    // A member that sends everything has lost a reply, or is new.
    const isFull =
      request.rebalanceTimeoutMs >= 0 &&
      request.topicPartitions !== null &&
      (request.subscribedTopicNames ?? source) !== null;
    const assigned = hasChanged || isFull ? [...member.assigned.keys()] : undefined;
    return { memberEpoch: member.epoch, assigned };
  }

  /** An older epoch will do for partitions that the member has held since then (KIP-1251). */
  checkCommit(committer: Committer, partitions: readonly Partition[]): void {
    if (committer.isTransactional && isAnonymous(committer)) return;
    const member = this.#member({ memberId: committer.memberId, instanceId: null });
    const epoch = committer.generationIdOrMemberEpoch;
    const wasHeld = (partition: Partition): boolean =>
      (member.assigned.get(partition) ?? member.revoking.get(partition) ?? Infinity) <= epoch;
    if (epoch > member.epoch || (epoch < member.epoch && !partitions.every(wasHeld))) {
      throw new Refusal("STALE_MEMBER_EPOCH");
    }
  }

  checkOffsetFetch(memberId: string | null, epoch: number): void {
    if (memberId === null && epoch < 0) return;
    const member = this.#member({ memberId: memberId ?? "", instanceId: null });
    if (member.epoch !== epoch) throw new Refusal("STALE_MEMBER_EPOCH");
  }

  isSubscribedTo(topic: string): boolean {
    return this.#all().some((member) => this.#topicsOf(member).some(({ name }) => name === topic));
  }

  #all(): ConsumerMember[] {
    return [...this.members.values()];
  }

  #staticMember(instanceId: string | null): ConsumerMember | undefined {
    return instanceId === null
      ? undefined
      : this.#all().find((each) => each.instanceId === instanceId);
  }

  #member({ memberId, instanceId }: Pick<Heartbeat, "memberId" | "instanceId">): ConsumerMember {
    const member =
      instanceId === null ? this.members.get(memberId) : this.#staticMember(instanceId);
    if (!member) throw new Refusal("UNKNOWN_MEMBER_ID");
    if (member.memberId !== memberId) throw new Refusal("FENCED_INSTANCE_ID");
    return member;
  }

  #admit({ memberId, instanceId }: Heartbeat): ConsumerMember {
    const predecessor = this.#staticMember(instanceId);
    if (predecessor) {
      if (predecessor.epoch !== epochs.leavingForNow) {
        throw new Refusal("UNRELEASED_INSTANCE_ID", "Another member has this instance id.");
      }
      this.members.delete(predecessor.memberId);
      this.members.set(memberId, Object.assign(predecessor, { memberId }));
    }
    const member = this.members.get(memberId) ?? {
      memberId,
      instanceId,
      rackId: null,
      clientId: "",
      clientHost: "",
      epoch: 0,
      previousEpoch: 0,
      rebalanceTimeoutMs: 0,
      topicNames: [],
      pattern: undefined,
      assignor: null,
      target: new Set(),
      assigned: new Map(),
      revoking: new Map(),
      session: new Deadline(this.#timers),
      revocation: new Deadline(this.#timers),
    };
    if (member.epoch === epochs.leavingForNow) member.epoch = epochs.joining;
    this.members.set(memberId, member);
    return member;
  }

  /** A static member that means to come back keeps its partitions until its session ends. */
  #leave(request: Heartbeat): HeartbeatResult {
    const member = this.#member(request);
    if (request.memberEpoch === epochs.leavingForNow) {
      member.epoch = epochs.leavingForNow;
      member.revoking.clear();
      member.revocation.clear();
    } else {
      this.#remove(member);
    }
    return { memberEpoch: request.memberEpoch };
  }

  #remove(member: ConsumerMember): void {
    member.session.clear();
    member.revocation.clear();
    this.members.delete(member.memberId);
    this.#retarget();
  }

  #topicsOf({ topicNames, pattern }: ConsumerMember): Topic[] {
    return this.#topics
      .all()
      .filter(({ name }) => topicNames.includes(name) || pattern?.regExp.test(name));
  }

  /** Begins a new epoch if the members, their subscriptions or their topics have changed. */
  #retarget(): void {
    const nameOf = (member: ConsumerMember): string => member.instanceId ?? member.memberId;
    const members = this.#all().sort((left, right) => (nameOf(left) < nameOf(right) ? -1 : 1));
    const subscribers = members.map((member) => ({ ...member, topics: this.#topicsOf(member) }));
    const inputs = JSON.stringify(
      subscribers.map((each) => [
        nameOf(each),
        each.assignor,
        each.topics.map(({ id, partitions }) => [id, partitions.length]),
      ]),
    );
    if (inputs === this.#inputs) return;
    this.#inputs = inputs;
    this.epoch++;

    const votes = members.flatMap(({ assignor }) => assignor ?? []);
    const tally = (name: string): number => votes.filter((vote) => vote === name).length;
    this.assignor = votes.reduce(
      (best, name) => (tally(name) > tally(best) ? name : best),
      defaultAssignor,
    );
    for (const [index, target] of assignors.get(this.assignor)!(subscribers).entries()) {
      members[index]!.target = target;
    }
  }

  /**
   * Takes a member one step towards its target, and says whether its assignment changed. It gets a
   * new epoch only once it has given up what it must, and a partition only once nobody holds it.
   */
  #reconcile(member: ConsumerMember, { topicPartitions }: Heartbeat): boolean {
    const { assigned, revoking, target } = member;
    const mayOwn = ({ topic, index }: Partition): boolean =>
      topicPartitions?.some(
        (each) => each.topicId === topic.id && each.partitions.includes(index),
      ) ?? true;
    if ([...revoking.keys()].some(mayOwn)) return false;
    revoking.clear();
    member.revocation.clear();

    const lost = [...assigned].filter(([partition]) => !target.has(partition));
    for (const [partition] of lost) assigned.delete(partition);
    if (lost.some(([partition]) => mayOwn(partition))) {
      for (const [partition, epoch] of lost) revoking.set(partition, epoch);
      member.revocation.set(member.rebalanceTimeoutMs, () => this.#remove(member));
      return true;
    }

    if (member.epoch !== this.epoch)
      [member.previousEpoch, member.epoch] = [member.epoch, this.epoch];
    const members = this.#all();
    const free = [...target].filter((partition) => !members.some((each) => holds(each, partition)));
    for (const partition of free) assigned.set(partition, this.epoch);
    return lost.length + free.length > 0;
  }
}

/** The epoch before is accepted from a member that only missed the reply with the new one. */
function checkEpoch(member: ConsumerMember, { memberEpoch, topicPartitions }: Heartbeat): void {
  if (memberEpoch === member.epoch) return;
  const assigned = new Set(
    [...member.assigned.keys()].map(({ topic, index }) => `${topic.id} ${index}`),
  );
  const ownsNoOther = topicPartitions?.every(({ topicId, partitions }) =>
    partitions.every((index) => assigned.has(`${topicId} ${index}`)),
  );
  if (memberEpoch === member.previousEpoch && member.epoch > 0 && ownsNoOther) return;
  const message = `The member's epoch is ${member.epoch}, not ${memberEpoch}.`;
  throw new Refusal("FENCED_MEMBER_EPOCH", message);
}
