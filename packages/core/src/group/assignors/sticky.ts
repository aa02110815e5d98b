import { viewOf } from "../../base/bytes.ts";
import { keyOf, type TopicPartition } from "../../base/topic-partition.ts";
import { byTopic } from "../../base/grouping.ts";
import { Reader } from "../../protocol/reader.ts";
import { Writer } from "../../protocol/writer.ts";
import type { Assignments, Assignor, GroupMember, GroupSnapshot } from "./assignor.ts";
import { ownersOf } from "./owners.ts";

interface Hand {
  id: string;
  topics: Set<string>;
  /** Those it had come first, so that the newly dealt are the first to move on. */
  places: TopicPartition[];
}

/** As even as the subscriptions allow, while moving as few partitions as it can. */
function assignStickily({ members, partitionCounts }: GroupSnapshot): Assignments {
  const hands = new Map(
    members.map(({ memberId: id, topics }): [string, Hand] => [
      id,
      { id, topics: new Set(topics), places: [] },
    ]),
  );
  const owners = ownersOf(members);
  const takers = new Map(
    Array.from(partitionCounts.keys(), (topic) => [
      topic,
      [...hands.values()].filter((hand) => hand.topics.has(topic)),
    ]),
  );
  const lightest = (topic: string): Hand =>
    takers
      .get(topic)!
      .reduce((best, hand) => (hand.places.length < best.places.length ? hand : best));

  const free: TopicPartition[] = [];
  for (const [topic, count] of partitionCounts) {
    if (takers.get(topic)!.length === 0) continue;
    for (let partition = 0; partition < count; partition++) {
      const place = { topic, partition };
      const claimants = owners.get(keyOf(place));
      const hand = claimants?.length === 1 ? hands.get(claimants[0]!.memberId) : undefined;
      (hand?.topics.has(topic) ? hand.places : free).push(place);
    }
  }
  // Topics with the fewest takers go first, while there is still room to even out around them.
  free.sort((left, right) => takers.get(left.topic)!.length - takers.get(right.topic)!.length);
  for (const place of free) lightest(place.topic).places.push(place);

  // Each move lowers the sum of the squared loads, so this ends.
  function moveOne(): boolean {
    const targets = new Map<string, Hand>();
    for (const hand of [...hands.values()].sort(
      (left, right) => right.places.length - left.places.length,
    )) {
      const index = hand.places.findLastIndex(({ topic }) => {
        if (!targets.has(topic)) targets.set(topic, lightest(topic));
        return targets.get(topic)!.places.length + 1 < hand.places.length;
      });
      if (index < 0) continue;
      const place = hand.places.splice(index, 1)[0]!;
      targets.get(place.topic)!.places.push(place);
      return true;
    }
    return false;
  }
  while (moveOne());
  return new Map(Array.from(hands.values(), (hand) => [hand.id, hand.places]));
}

/** Java's layout: the last assignment by topic and then, except from the oldest clients, its generation. */
function withLastAssignment(member: GroupMember): GroupMember {
  try {
    const reader = new Reader(member.userData!, "sticky user data", 1);
    const owned = reader.array(() => {
      const topic = reader.string();
      return reader.array(() => ({ topic, partition: reader.int32() }));
    });
    const rest = reader.rest();
    return {
      ...member,
      owned: owned.flat(),
      generation: rest.length >= 4 ? viewOf(rest).getInt32(0) : -1,
    };
  } catch {
    // A new member has none, and unreadable history costs only stickiness.
    return { ...member, owned: [], generation: -1 };
  }
}

export const stickyAssignor: Assignor = {
  name: "sticky",
  userData({ assignment, generation }) {
    const writer = new Writer("sticky user data", 1);
    writer.array(
      byTopic(assignment, (topic, places) => ({ topic, places })),
      (_, { topic, places }) => {
        writer.string(topic);
        writer.array(places, (_each, place) => writer.int32(place.partition));
      },
    );
    writer.int32(generation);
    return writer.finish();
  },
  assign: (group) => assignStickily({ ...group, members: group.members.map(withLastAssignment) }),
};

export const cooperativeStickyAssignor: Assignor = {
  name: "cooperative-sticky",
  cooperative: true,
  // For leaders that predate the generation field of the subscription itself.
  userData({ generation }) {
    const bytes = new Uint8Array(4);
    viewOf(bytes).setInt32(0, generation);
    return bytes;
  },
  assign: assignStickily,
};
