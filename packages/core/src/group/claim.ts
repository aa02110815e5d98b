import { describePartition } from "../base/describe.ts";
import { KafkaError } from "../base/kafka-error.ts";
import { keyOf, placeOf, type TopicPartition } from "../base/topic-partition.ts";
import type { Cursor, Position } from "../fetch/cursor.ts";

/**
 * One spell of owning one partition. A partition that goes and comes back gets a new claim, so
 * nothing from the earlier spell can be committed under the later.
 */
export class Claim implements TopicPartition {
  readonly topic: string;
  readonly partition: number;
  readonly key: string;
  /** `"loading"` waits for its committed offset, and `"placing"` for its position and the hook. */
  phase: "loading" | "placing" | "active" | "revoking" | "gone" = "loading";
  /** Whether `onAssigned` has been told of it, and so whether another hook is owed. */
  isAnnounced = false;
  cursor: Cursor | undefined;
  /** Where it began, which is where it returns to if the group has no offset. */
  start: Position | undefined;
  /** The last offset known to be committed, or `-1n`. */
  committed = -1n;
  /** Set by a seek or a truncation, after which an automatic commit may go backwards. */
  mayRewind = false;
  readonly #controller = new AbortController();

  constructor(place: TopicPartition) {
    this.topic = place.topic;
    this.partition = place.partition;
    this.key = keyOf(place);
  }

  /** Aborts when the partition is no longer this member's to work on. */
  get signal(): AbortSignal {
    return this.#controller.signal;
  }

  /** One past the unbroken run of finished records, where that is known. */
  get finished(): Position | undefined {
    const { cursor } = this;
    if (!cursor || (this.phase !== "active" && this.phase !== "revoking")) return undefined;
    const position =
      cursor.unfinished === undefined
        ? cursor.position
        : { offset: cursor.unfinished, leaderEpoch: cursor.slice?.leaderEpoch ?? -1 };
    return position.offset < 0n ? undefined : position;
  }

  end(): void {
    this.phase = "gone";
    this.#controller.abort(partitionLost(this));
  }
}

export function partitionLost(place: TopicPartition): KafkaError {
  const message = `This member does not own ${describePartition(place)} any more. Its records go to the new owner from the last commit.`;
  return new KafkaError("PARTITION_LOST", message, placeOf(place));
}
