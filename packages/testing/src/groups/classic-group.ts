import { noBytes } from "#core/base/bytes.ts";
import { deferred } from "#core/base/waiting.ts";
import type { JoinGroupRequest } from "#core/protocol/generated/join-group.ts";
import type { SyncGroupRequest } from "#core/protocol/generated/sync-group.ts";
import { randomId } from "../cluster/random-id.ts";
import { Refusal } from "../cluster/refusal.ts";
import { Deadline, type Timers } from "../cluster/timers.ts";
import {
  electProtocol,
  hasSameProtocols,
  metadataOf,
  refuseHeld,
  topicsIn,
} from "./classic-member.ts";
import type { ClassicMember, Joined, Synced } from "./classic-member.ts";
import { isAnonymous, type Committer } from "./committer.ts";

interface Identity {
  memberId: string;
  groupInstanceId: string | null;
}

interface Joiner {
  clientId: string;
  clientHost: string;
  version: number;
}

/** A group whose members assign partitions themselves, through JoinGroup and SyncGroup. */
export class ClassicGroup {
  readonly type = "classic";
  readonly members: Map<string, ClassicMember> = new Map();
  state: "Empty" | "PreparingRebalance" | "CompletingRebalance" | "Stable" = "Empty";
  protocolType = "";
  protocolName: string | null = null;
  #generationId = 0;
  #leader = "";
  /** Ids given out that have not come back yet (KIP-394), with what cancels their expiry. */
  readonly #invited = new Map<string, () => void>();
  readonly #timers: Timers;
  /** For the joins of a rebalance, and then for its syncs. */
  readonly #deadline: Deadline;

  constructor(timers: Timers) {
    this.#timers = timers;
    this.#deadline = new Deadline(timers);
  }

  join(request: JoinGroupRequest, joiner: Joiner): Joined | Promise<Joined> {
    this.#checkProtocols(request);
    const { memberId, groupInstanceId } = request;
    if (memberId === "") {
      const newId = `${groupInstanceId ?? joiner.clientId}-${randomId()}`;
      const predecessor = this.#staticMember(groupInstanceId);
      if (predecessor) return this.#replace(predecessor, newId, request, joiner.version);
      if (groupInstanceId !== null || joiner.version < 4) return this.#add(newId, request, joiner);
      this.#invited.set(
        newId,
        this.#timers.after(request.sessionTimeoutMs, () => this.#uninvite(newId)),
      );
      throw new Refusal("MEMBER_ID_REQUIRED", "", { memberId: newId });
    }
    if (this.#invited.has(memberId)) {
      this.#invited.get(memberId)!();
      this.#invited.delete(memberId);
      return this.#add(memberId, request, joiner);
    }

    const member = this.#member(request);
    // A leader that joins a stable group again is asking for a new assignment.
    const mayHaveMissedReply =
      this.state === "CompletingRebalance" ||
      (this.state === "Stable" && memberId !== this.#leader);
    if (mayHaveMissedReply && hasSameProtocols(member.request, request))
      return this.#joined(member);
    member.request = request;
    return this.#awaitRebalance(member);
  }

  sync(request: SyncGroupRequest): Synced | Promise<Synced> {
    const member = this.#memberOfGeneration(request, request.generationId);
    const { protocolType, protocolName } = this;
    if (
      (request.protocolType ?? protocolType) !== protocolType ||
      (request.protocolName ?? protocolName) !== protocolName
    ) {
      throw new Refusal("INCONSISTENT_GROUP_PROTOCOL");
    }
    if (this.state === "PreparingRebalance") throw new Refusal("REBALANCE_IN_PROGRESS");
    refuseHeld(member, "REBALANCE_IN_PROGRESS");
    member.hasSynced = true;
    const { promise } = (member.sync = deferred());

    if (this.state === "CompletingRebalance" && member.memberId === this.#leader) {
      for (const { memberId, assignment } of request.assignments) {
        const assignee = this.members.get(memberId);
        if (assignee) assignee.assignment = assignment;
      }
      this.state = "Stable";
    }
    for (const each of this.state === "Stable" ? this.members.values() : []) {
      if (!each.sync) continue;
      each.sync.resolve({ protocolType, protocolName, assignment: each.assignment });
      each.sync = undefined;
      this.#keepAlive(each);
    }
    return promise;
  }

  heartbeat(identity: Identity, generationId: number): void {
    this.#keepAlive(this.#memberOfGeneration(identity, generationId));
    if (this.state === "PreparingRebalance") throw new Refusal("REBALANCE_IN_PROGRESS");
  }

  /** An operator may name a static member by its instance id alone. */
  leave(identity: Identity): void {
    if (this.#invited.has(identity.memberId)) return this.#uninvite(identity.memberId);
    const named = identity.memberId === "" && this.#staticMember(identity.groupInstanceId);
    this.#expel([named || this.#member(identity)]);
  }

  checkCommit(committer: Committer): void {
    if (committer.isTransactional && isAnonymous(committer)) return;
    const member = this.#memberOfGeneration(committer, committer.generationIdOrMemberEpoch);
    if (committer.isTransactional) return;
    if (this.state === "CompletingRebalance") throw new Refusal("REBALANCE_IN_PROGRESS");
    this.#keepAlive(member);
  }

  isSubscribedTo(topic: string): boolean {
    if (this.members.size > 0 && this.protocolType !== "consumer")
      throw new Refusal("NON_EMPTY_GROUP");
    return this.#all().some(({ request }) =>
      request.protocols.some(({ metadata }) => topicsIn(metadata)?.includes(topic) ?? true),
    );
  }

  #all(): ClassicMember[] {
    return [...this.members.values()];
  }

  #staticMember(instanceId: string | null): ClassicMember | undefined {
    if (instanceId === null) return undefined;
    return this.#all().find(({ groupInstanceId }) => groupInstanceId === instanceId);
  }

  #member({ memberId, groupInstanceId }: Identity): ClassicMember {
    const member =
      groupInstanceId === null ? this.members.get(memberId) : this.#staticMember(groupInstanceId);
    if (!member) throw new Refusal("UNKNOWN_MEMBER_ID");
    if (member.memberId !== memberId) throw new Refusal("FENCED_INSTANCE_ID");
    return member;
  }

  #memberOfGeneration(identity: Identity, generationId: number): ClassicMember {
    const member = this.#member(identity);
    if (generationId !== this.#generationId) throw new Refusal("ILLEGAL_GENERATION");
    return member;
  }

  #checkProtocols({ protocolType, protocols }: JoinGroupRequest): void {
    const fitsType =
      this.members.size > 0 ? protocolType === this.protocolType : protocolType !== "";
    const hasCommon = protocols.some(({ name }) =>
      this.#all().every((each) => metadataOf(each, name)),
    );
    if (!fitsType || !hasCommon) throw new Refusal("INCONSISTENT_GROUP_PROTOCOL");
  }

  #uninvite(memberId: string): void {
    this.#invited.get(memberId)?.();
    this.#invited.delete(memberId);
    this.#completeIfAllJoined();
  }

  #add(memberId: string, request: JoinGroupRequest, joiner: Joiner): Promise<Joined> {
    const member: ClassicMember = {
      memberId,
      groupInstanceId: request.groupInstanceId,
      clientId: joiner.clientId,
      clientHost: joiner.clientHost,
      session: new Deadline(this.#timers),
      request,
      assignment: noBytes,
      hasSynced: false,
    };
    this.members.set(memberId, member);
    this.protocolType = request.protocolType;
    return this.#awaitRebalance(member);
  }

  /** A static member that restarts takes its old place, with no rebalance if it can (KIP-345). */
  #replace(
    member: ClassicMember,
    memberId: string,
    request: JoinGroupRequest,
    version: number,
  ): Joined | Promise<Joined> {
    const oldLeader = this.#leader;
    refuseHeld(member, "FENCED_INSTANCE_ID");
    this.members.delete(member.memberId);
    if (member.memberId === oldLeader) this.#leader = memberId;
    this.members.set(memberId, Object.assign(member, { memberId, request }));
    if (this.state !== "Stable" || electProtocol(this.#all()) !== this.protocolName) {
      return this.#awaitRebalance(member);
    }
    this.#keepAlive(member);
    // An assignment would be ignored, so a leader is told to skip it or, before KIP-814, that it does not lead.
    if (version < 9) return { ...this.#joined(member), leader: oldLeader, members: [] };
    return { ...this.#joined(member), skipAssignment: memberId === this.#leader };
  }

  #awaitRebalance(member: ClassicMember): Promise<Joined> {
    refuseHeld(member, "REBALANCE_IN_PROGRESS");
    const { promise } = (member.join = deferred());
    this.#rebalance();
    return promise;
  }

  #rebalance(): void {
    if (this.state !== "PreparingRebalance") {
      this.state = "PreparingRebalance";
      for (const member of this.#all().filter(({ sync }) => sync)) {
        refuseHeld(member, "REBALANCE_IN_PROGRESS");
        this.#keepAlive(member);
      }
      this.#afterRebalanceTimeout(() => this.#completeJoin());
    }
    this.#completeIfAllJoined();
  }

  #completeIfAllJoined(): void {
    if (this.state !== "PreparingRebalance") return;
    const isAwaitingNewcomer = this.#invited.size > 0 && this.members.size > 0;
    if (!isAwaitingNewcomer && this.#all().every(({ join }) => join)) this.#completeJoin();
  }

  /** Static members that did not join keep their place until their session ends. */
  #completeJoin(): void {
    for (const member of this.#all()) {
      if (!member.join && member.groupInstanceId === null) this.#remove(member);
    }
    if (this.members.size === 0) {
      this.#generationId++;
      this.#deadline.clear();
      this.state = "Empty";
      this.protocolName = null;
      return;
    }
    const joined = this.#all().filter(({ join }) => join);
    const leader = joined.find(({ memberId }) => memberId === this.#leader) ?? joined[0];
    if (!leader) return this.#afterRebalanceTimeout(() => this.#completeJoin());

    this.#generationId++;
    this.#leader = leader.memberId;
    this.protocolName = electProtocol(this.#all());
    this.state = "CompletingRebalance";
    for (const member of this.#all()) {
      member.join?.resolve(this.#joined(member));
      Object.assign(member, { join: undefined, hasSynced: false, assignment: noBytes });
      this.#keepAlive(member);
    }
    this.#afterRebalanceTimeout(() =>
      this.#expel(this.#all().filter(({ hasSynced }) => !hasSynced)),
    );
  }

  #joined({ memberId }: ClassicMember): Joined {
    const { protocolType, protocolName } = this;
    const members = (memberId === this.#leader ? this.#all() : []).map((member) => ({
      memberId: member.memberId,
      groupInstanceId: member.groupInstanceId,
      metadata: metadataOf(member, protocolName)!,
    }));
    return {
      generationId: this.#generationId,
      protocolType,
      protocolName,
      leader: this.#leader,
      memberId,
      members,
    };
  }

  #afterRebalanceTimeout(callback: () => void): void {
    const timeouts = this.#all().map(({ request }) =>
      request.rebalanceTimeoutMs < 0 ? request.sessionTimeoutMs : request.rebalanceTimeoutMs,
    );
    this.#deadline.set(Math.max(0, ...timeouts), callback);
  }

  #keepAlive(member: ClassicMember): void {
    member.session.set(member.request.sessionTimeoutMs, () => {
      if (!member.join && !member.sync) this.#expel([member]);
    });
  }

  #expel(members: readonly ClassicMember[]): void {
    for (const member of members) this.#remove(member);
    if (members.length > 0) this.#rebalance();
  }

  #remove(member: ClassicMember): void {
    refuseHeld(member, "UNKNOWN_MEMBER_ID");
    member.session.clear();
    this.members.delete(member.memberId);
  }
}
