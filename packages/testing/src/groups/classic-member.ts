import { viewOf } from "#core/base/bytes.ts";
import { decodeUtf8 } from "#core/base/utf8.ts";
import type { Deferred } from "#core/base/waiting.ts";
import type { JoinGroupRequest, JoinGroupResponse } from "#core/protocol/generated/join-group.ts";
import type { SyncGroupResponse } from "#core/protocol/generated/sync-group.ts";
import { Refusal } from "../cluster/refusal.ts";
import type { Deadline } from "../cluster/timers.ts";

export type Joined = Partial<JoinGroupResponse>;
export type Synced = Partial<SyncGroupResponse>;

export interface ClassicMember {
  memberId: string;
  readonly groupInstanceId: string | null;
  readonly clientId: string;
  readonly clientHost: string;
  readonly session: Deadline;
  /** Its latest JoinGroup, for the protocols and timeouts in it. */
  request: JoinGroupRequest;
  assignment: Uint8Array;
  /** Requests that are being held. A member that waits is not expected to send heartbeats. */
  join?: Deferred<Joined>;
  sync?: Deferred<Synced>;
  hasSynced: boolean;
}

export function refuseHeld(member: ClassicMember, code: string): void {
  member.join?.reject(new Refusal(code));
  member.sync?.reject(new Refusal(code));
  member.join = member.sync = undefined;
}

export function metadataOf(member: ClassicMember, protocol: string | null): Uint8Array | undefined {
  return member.request.protocols.find(({ name }) => name === protocol)?.metadata;
}

export function hasSameProtocols(left: JoinGroupRequest, right: JoinGroupRequest): boolean {
  const describe = ({ protocols }: JoinGroupRequest): string =>
    JSON.stringify(protocols.map(({ name, metadata }) => [name, metadata.join()]));
  return describe(left) === describe(right);
}

/** Each member votes for its favourite among the protocols that all of them offer. */
export function electProtocol(members: readonly ClassicMember[]): string {
  const isCommon = (name: string): boolean => members.every((member) => metadataOf(member, name));
  const votes = members.map(
    ({ request }) => request.protocols.find(({ name }) => isCommon(name))!.name,
  );
  const tally = (name: string): number => votes.filter((vote) => vote === name).length;
  return votes.reduce((best, name) => (tally(name) > tally(best) ? name : best));
}

/** Every version of a consumer's subscription begins with its topics. `undefined` if this is none. */
export function topicsIn(metadata: Uint8Array): string[] | undefined {
  const view = viewOf(metadata);
  const topics: string[] = [];
  try {
    for (let left = view.getInt32(2), position = 6; left > 0; left--) {
      const end = position + 2 + view.getUint16(position);
      topics.push(decodeUtf8(metadata.subarray(position + 2, end)));
      position = end;
    }
  } catch {
    return undefined;
  }
  return topics;
}
