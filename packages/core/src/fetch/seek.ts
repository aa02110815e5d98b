import { describePartition } from "../base/describe.ts";
import { KafkaError } from "../base/kafka-error.ts";
import { isObject } from "../base/options.ts";
import {
  aSelection,
  keyOf,
  placeOf,
  type PartitionSelection,
  type TopicPartition,
} from "../base/topic-partition.ts";
import { positionAt, type Goal, type Position } from "./progress.ts";
import { BySelection } from "./selection.ts";
import { aStart, isOffsetList, toGoal, type SavedPosition, type Start } from "./start.ts";

/** Where the application has asked partitions to go. A later seek replaces an earlier. */
export class Seeks extends BySelection<Position | Goal | false> {
  /** Those that were named one by one, and so are expected to be among those being read. */
  readonly #named = new Map<string, TopicPartition>();

  add(to: Start | SavedPosition, partitions: PartitionSelection | undefined): this {
    const start = (isObject(to) && "offset" in to ? [to] : to) as Start;
    aStart(start, "seek: to");
    if (partitions !== undefined) aSelection(partitions, "seek: partitions");

    if (isOffsetList(start))
      for (const each of start) this.set([each], positionAt(BigInt(each.offset)));
    else this.set(partitions, toGoal(start));
    for (const each of isOffsetList(start) ? start : (partitions ?? []))
      if (typeof each !== "string") this.#named.set(keyOf(each), placeOf(each));
    return this;
  }

  /** The error for a named partition that is not among `read`, if there is one. */
  problemAmong(read: ReadonlyMap<string, unknown>): KafkaError | undefined {
    for (const [key, place] of this.#named) {
      if (read.has(key) || !this.get({ ...place, key })) continue;
      const message = `Cannot seek in ${describePartition(place)}, which is not among those being read.`;
      return new KafkaError("INVALID_ARGUMENT", message, place);
    }
    return undefined;
  }
}
