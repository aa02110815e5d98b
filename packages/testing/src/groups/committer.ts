/** Who commits an offset. Someone outside the group gives no member and a generation of -1. */
export interface Committer {
  memberId: string;
  groupInstanceId: string | null;
  generationIdOrMemberEpoch: number;
  isTransactional: boolean;
}

/** Producers before KIP-447 cannot say which member they commit for. */
export const isAnonymous = (committer: Committer): boolean =>
  committer.generationIdOrMemberEpoch < 0 &&
  committer.memberId === "" &&
  committer.groupInstanceId === null;
