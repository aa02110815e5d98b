// Seeking, pausing and looking at positions, which readers and consumers offer alike.

import { describePartition } from "../base/describe.ts";
import { KafkaError } from "../base/kafka-error.ts";
import { isObject, waitOptionsRule } from "../base/options.ts";
import {
  aSelection,
  aTopicPartition,
  keyOf,
  placeOf,
  type PartitionOffset,
  type TopicPartition,
  type PartitionSelection,
} from "../base/topic-partition.ts";
import { throwIfAborted, withDeadline, type WaitOptions } from "../base/waiting.ts";
import { timedOut } from "../cluster/retry.ts";
import type { Cursor, Goal, Position } from "./cursor.ts";
import type { Fetcher } from "./fetcher.ts";
import { isSelected } from "./pauses.ts";
import { aStart, isOffsetList, toGoal, type Start } from "./start.ts";

export interface PartitionLag extends TopicPartition {
  /** The next offset to be delivered. */
  offset: bigint;
  /** Under read-committed, the last stable offset. */
  endOffset: bigint;
  /** In offsets, which may be more than the records left. */
  lag: bigint;
}

export interface PartitionControl {
  /**
   * Moves to given offsets, or moves `partitions` (default: all) to a landmark. From this call on,
   * no record from the old place is delivered.
   */
  seek(to: Start | PartitionOffset, partitions?: PartitionSelection): void;
  /** Stops delivering `partitions` (default: all) at once. Nothing is skipped. */
  pause(partitions?: PartitionSelection): void;
  resume(partitions?: PartitionSelection): void;
  /** The next offset to be delivered, or `undefined` while it is not known. */
  position(partition: TopicPartition): bigint | undefined;
  /** Every known position, in the form that `from` and `seek` take. */
  positions(): PartitionOffset[];
  /** Asks the brokers how far each partition's position is from its end. */
  lag(options?: WaitOptions): Promise<PartitionLag[]>;
}

/** Checks a seek, and gives the function that works out its moves among the partitions being read. */
export function planSeek(
  to: Start | PartitionOffset,
  partitions: PartitionSelection | undefined,
): (fetcher: Fetcher) => [Cursor, Position | Goal][] {
  const start = (isObject(to) && "offset" in to ? [to] : to) as Start;
  aStart(start, "seek: to");
  if (partitions !== undefined) aSelection(partitions, "seek: partitions");

  if (isOffsetList(start)) {
    const offsets = start.map((each) => ({ ...placeOf(each), offset: each.offset }));
    return (fetcher) =>
      offsets.map((each) => [cursorOf(fetcher, each), { offset: each.offset, leaderEpoch: -1 }]);
  }
  const goal = toGoal(start);
  return (fetcher) => {
    for (const each of partitions ?? []) if (typeof each !== "string") cursorOf(fetcher, each);
    const cursors = [...fetcher.cursors.values()].filter((cursor) =>
      isSelected(partitions, cursor),
    );
    return cursors.map((cursor) => [cursor, goal]);
  };
}

function cursorOf(fetcher: Fetcher, place: TopicPartition): Cursor {
  const cursor = fetcher.cursors.get(keyOf(place));
  if (cursor) return cursor;
  const message = `Cannot seek in ${describePartition(place)}, which is not among those being read.`;
  throw new KafkaError("INVALID_ARGUMENT", message, placeOf(place));
}

/** `ready` waits until the partitions and their positions are known. */
export function controlOf(
  fetcher: Fetcher,
  ready: (options?: WaitOptions) => Promise<void>,
): Omit<PartitionControl, "seek"> {
  function setPaused(partitions: PartitionSelection | undefined, paused: boolean): void {
    throwIfAborted(fetcher.closed);
    if (partitions !== undefined)
      aSelection(partitions, `${paused ? "pause" : "resume"}: partitions`);
    fetcher.setPaused(partitions, paused);
  }

  function positions(): PartitionOffset[] {
    return [...fetcher.cursors.values()]
      .map((cursor) => ({ ...placeOf(cursor), offset: cursor.position.offset }))
      .filter(({ offset }) => offset >= 0n);
  }

  return {
    pause: (partitions) => setPaused(partitions, true),
    resume: (partitions) => setPaused(partitions, false),
    positions,
    position(partition) {
      aTopicPartition(partition, "position: partition");
      const offset = fetcher.cursors.get(keyOf(partition))?.position.offset ?? -1n;
      return offset < 0n ? undefined : offset;
    },
    async lag(options) {
      // Loaded on first use, with the routing that nothing else in a tailing page needs.
      const [{ lagOf }] = await Promise.all([
        fetcher.cluster.load(() => import("./lag.ts"), options),
        ready(options),
      ]);
      return lagOf(fetcher, positions(), options?.signal);
    },
  };
}

/** Waits until the partitions are known and every cursor has its position. `check` throws what must end the wait. */
export async function waitForPositions(
  fetcher: Fetcher,
  options: WaitOptions,
  owner: { check(): void; isAssigned(): boolean; lastError(): KafkaError | undefined },
): Promise<void> {
  waitOptionsRule(options, "ready: options");
  const { clock, timeouts } = fetcher.cluster.settings;
  const unplaced = (): Cursor[] =>
    [...fetcher.cursors.values()].filter((cursor) => !cursor.isPositioned);
  const expire = (): KafkaError =>
    timedOut(
      "find the start positions",
      timeouts.operationMs,
      owner.lastError() ?? fetcher.lastError,
    );

  await withDeadline(
    clock,
    timeouts.operationMs,
    [options.signal, fetcher.closed],
    expire,
    async (signal) => {
      const release = fetcher.demand("positions");
      try {
        for (;;) {
          owner.check();
          fetcher.raiseFailure((cursor) => !cursor.isPositioned);
          if (owner.isAssigned() && unplaced().length === 0) return;
          await fetcher.progress.wait(signal);
        }
      } finally {
        release();
      }
    },
  );
}
