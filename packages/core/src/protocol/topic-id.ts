import { zeroUuid } from "./message.ts";

/** Whether these are the ids of two topics. Where a broker gives none, nothing can be told apart. */
export function areDifferentTopics(left: string, right: string): boolean {
  return left !== right && left !== zeroUuid && right !== zeroUuid;
}
