import { keyOf } from "../../base/topic-partition.ts";
import type { Assignments, GroupMember } from "./assignor.ts";

/** The members that claim each partition, by key. A claim from an older generation is void. */
export function ownersOf(members: readonly GroupMember[]): Map<string, GroupMember[]> {
  const owners = new Map<string, GroupMember[]>();
  for (const member of members) {
    for (const key of new Set(member.owned.map(keyOf))) {
      const rivals = owners.get(key);
      if (!rivals || member.generation > rivals[0]!.generation) owners.set(key, [member]);
      else if (member.generation === rivals[0]!.generation) rivals.push(member);
    }
  }
  return owners;
}

/** Takes out each partition that another member still holds. That one lets go and rejoins. */
export function withholdMoves(
  assignments: Assignments,
  members: readonly GroupMember[],
): Assignments {
  const owners = ownersOf(members);
  return new Map(
    Array.from(assignments, ([id, places]) => [
      id,
      places.filter((place) =>
        (owners.get(keyOf(place)) ?? []).every((owner) => owner.memberId === id),
      ),
    ]),
  );
}
