// Seeking, pausing and looking at positions, which readers and consumers offer alike.

import { withJson } from "../base/json-form.ts";
import type { KafkaError } from "../base/kafka-error.ts";
import { waitOptionsRule } from "../base/options.ts";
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
import type { Cursor } from "./cursor.ts";
import type { Fetcher } from "./fetcher.ts";
import type { SavedPosition, Start } from "./start.ts";

export interface PartitionLag extends TopicPartition {
  /** The next offset to be delivered. */
  offset: bigint;
  /** Under read-committed, the last stable offset. */
  endOffset: bigint;
  /** The records left to read. Above 1,000 it counts offsets, which may be more. */
  lag: bigint;
}

export interface PartitionControl {
  /**
   * Moves to given offsets, or moves `partitions` (default: all) to a landmark. From this call on,
   * no record from the old place is delivered.
   */
  seek(to: Start | SavedPosition, partitions?: PartitionSelection): void;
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

/** A deleted topic's offsets would mean something else in the next topic of its name. */
function offsetOf(cursor: Cursor | undefined): bigint {
  return cursor && !cursor.isDeleted
    ? (cursor.progress.withheld ?? cursor.progress.position.offset)
    : -1n;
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
      .map((cursor) => withJson({ ...placeOf(cursor), offset: offsetOf(cursor) }))
      .filter(({ offset }) => offset >= 0n);
  }

  return {
    pause: (partitions) => setPaused(partitions, true),
    resume: (partitions) => setPaused(partitions, false),
    positions,
    position(partition) {
      aTopicPartition(partition, "position: partition");
      const offset = offsetOf(fetcher.cursors.get(keyOf(partition)));
      return offset < 0n ? undefined : offset;
    },
    async lag(options) {
      // Loaded on first use, with the routing that nothing else in a tailing page needs.
      const [{ lagOf }] = await Promise.all([
        fetcher.client.load(() => import("./brokers/lag.ts"), options),
        ready(options),
      ]);
      return lagOf(fetcher, options?.signal);
    },
  };
}

/** Waits until the partitions are known and every cursor has its position. `check` throws what must end the wait. */
export async function waitForPositions(
  fetcher: Fetcher,
  options: WaitOptions,
  owner: { check(): void; isAssigned(): boolean; lastError?(): KafkaError | undefined },
): Promise<void> {
  waitOptionsRule(options, "ready: options");
  const { clock, timeouts } = fetcher.client.settings;
  const isUnplaced = (cursor: Cursor): boolean =>
    !cursor.progress.isPositioned && !cursor.isDeleted;
  const expire = (): KafkaError =>
    timedOut(
      "find the start positions",
      timeouts.operationMs,
      owner.lastError?.() ?? fetcher.source?.lastError,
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
          fetcher.raiseFailure(isUnplaced);
          if (owner.isAssigned() && ![...fetcher.cursors.values()].some(isUnplaced)) return;
          await fetcher.changes.wait(signal);
        }
      } finally {
        release();
      }
    },
  );
}
