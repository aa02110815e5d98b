// An event's id holds every position of its stream, so that any bridge can resume it. Browsers and
// programs store ids, so this format stays readable for good:
//
//   v1;<topic>,<topic id>,<partition>:<next offset>:<leader epoch>,…;<topic>,…

import type { TopicPartition } from "#core/base/topic-partition.ts";
import type { Cursor } from "#core/fetch/cursor.ts";
import { positionAt, type Position } from "#core/fetch/progress.ts";
import { Refusal } from "../refusal.ts";

export interface SavedPosition extends TopicPartition {
  topicId: string;
  position: Position;
}

const version = "v1";
const topicPattern = /^[\w.-]{1,249},[\w-]{22}(,\d{1,9}:\d{1,18}:(-1|\d{1,9}))+$/;

/** A partition with no position yet is left out, and is resumed from its beginning. */
export function formatEventId(cursors: Iterable<Cursor>): string {
  let id = version;
  let lastTopic = "";
  let lastTopicId = "";
  for (const { topic, partition, progress } of cursors) {
    const { offset, leaderEpoch } = progress.position;
    if (offset < 0n) continue;
    if (topic !== lastTopic || progress.topicId !== lastTopicId)
      id += `;${(lastTopic = topic)},${(lastTopicId = progress.topicId)}`;
    id += `,${partition}:${offset}:${leaderEpoch}`;
  }
  return id;
}

/** Throws a `Refusal`. */
export function parseEventId(id: string): SavedPosition[] {
  const [given, ...topics] = id.split(";");
  if (given !== version || !topics.every((topic) => topicPattern.test(topic)))
    throw new Refusal("badRequest", "The last event id is not one that this bridge can read.");
  return topics.flatMap((text) => {
    const [topic, topicId, ...partitions] = text.split(",") as [string, string, ...string[]];
    return partitions.map((each) => {
      const [partition, offset, leaderEpoch] = each.split(":");
      const position = positionAt(BigInt(offset!), Number(leaderEpoch));
      return { topic, topicId, partition: Number(partition), position };
    });
  });
}
