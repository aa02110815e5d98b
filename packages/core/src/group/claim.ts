import { describePartition } from "../base/describe.ts";
import { KafkaError } from "../base/kafka-error.ts";
import { keyOf, placeOf, type TopicPartition } from "../base/topic-partition.ts";
import type { Cursor } from "../fetch/cursor.ts";
import { zeroUuid } from "../protocol/message.ts";
import type { ConsumerProgress } from "./consumer-progress.ts";

/** `"loading"` waits for its committed offset, and `"placing"` for its position and the hook. */
type Phase = "loading" | "placing" | "active" | "revoking" | "gone";

/** A partition as a group assigns it. Under the consumer protocol that is by topic id. */
export interface AssignedPartition extends TopicPartition {
  topicId?: string;
}

/**
 * One spell of owning one partition. A partition that goes and comes back gets a new claim, so
 * nothing from the earlier spell can be committed under the later. Only an active claim delivers.
 */
export class Claim implements TopicPartition {
  readonly topic: string;
  readonly partition: number;
  readonly key: string;
  readonly assignedTopicId: string;
  readonly progress: ConsumerProgress;
  /** Whether `onAssigned` has been told of it, and so whether another hook is owed. */
  isAnnounced = false;
  #phase: Phase = "loading";
  #cursor: Cursor | undefined;
  #holds = 0;
  readonly #controller = new AbortController();

  constructor(place: AssignedPartition, progress: ConsumerProgress) {
    this.topic = place.topic;
    this.partition = place.partition;
    this.key = keyOf(place);
    this.assignedTopicId = place.topicId ?? zeroUuid;
    this.progress = progress;
  }

  get phase(): Phase {
    return this.#phase;
  }

  /** From `"placing"` on. */
  get cursor(): Cursor | undefined {
    return this.#cursor;
  }

  /** Aborts when the partition is no longer this member's to work on. */
  get signal(): AbortSignal {
    return this.#controller.signal;
  }

  /** Whether it has delivered, or could have, and knows its position. */
  get hasProgress(): boolean {
    return (this.#phase === "active" || this.#phase === "revoking") && this.progress.isPositioned;
  }

  place(cursor: Cursor): void {
    this.#cursor = cursor;
    cursor.assignedTopicId = this.assignedTopicId;
    cursor.hasExisted = true;
    this.#enter("placing");
  }

  activate(): void {
    this.#enter("active");
  }

  revoke(): void {
    this.#enter("revoking");
    this.progress.withdraw();
  }

  end(): void {
    this.#enter("gone");
    this.#controller.abort(partitionLost(this));
  }

  /** Keeps it from being fetched, until the result is called. */
  hold(): () => void {
    this.#holds++;
    this.#enter(this.#phase);
    return () => {
      this.#holds--;
      this.#enter(this.#phase);
    };
  }

  #enter(phase: Phase): void {
    this.#phase = phase;
    if (this.#cursor) this.#cursor.isHeld = phase !== "active" || this.#holds > 0;
  }
}

export function partitionLost(place: TopicPartition): KafkaError {
  const message = `This member does not own ${describePartition(place)} any more. Its records go to the new owner from the last commit.`;
  return new KafkaError("PARTITION_LOST", message, placeOf(place));
}
