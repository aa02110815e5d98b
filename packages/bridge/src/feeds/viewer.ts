import type { KafkaError } from "#core/base/kafka-error.ts";
import { placeOf } from "#core/base/topic-partition.ts";
import { positionAt, type Goal, type Position } from "#core/fetch/progress.ts";
import type { GapEvent, KnownPartition } from "#core/fetch/subscription/messages.ts";
import { zeroUuid } from "#core/protocol/message.ts";
import { areDifferentTopics } from "#core/protocol/topic-id.ts";
import type { Feed } from "./feed.ts";
import type { Subscription } from "./subscription.ts";

/** `"placing"` waits for its goal or its stop. After `"done"` it is sent nothing more. */
type Phase = "placing" | "reading" | "done";

/** One subscription's place in one feed. It is an offset, and never a queue. */
export class Viewer {
  readonly feed: Feed;
  readonly subscription: Subscription;
  readonly goal: Goal | undefined;
  position: Position;
  topicId: string;
  phase: Phase;
  /** Whether a fetch of its own is under way, or has just found nothing and may not be repeated yet. */
  isWaiting = false;
  readonly #isHeld: boolean;
  #stopAt: bigint | undefined;
  /** The feed's generation in which its position is known to be in the log. */
  #generation = -1;

  constructor(feed: Feed, subscription: Subscription, known: KnownPartition) {
    this.feed = feed;
    this.subscription = subscription;
    this.goal = known.goal;
    this.position = positionAt(known.goal ? -1n : BigInt(known.offset!), known.leaderEpoch);
    this.topicId = known.topicId ?? zeroUuid;
    this.#isHeld = known.isHeld ?? false;
    this.#stopAt = known.stopAt === undefined ? undefined : BigInt(known.stopAt);
    const needsStop = subscription.request.stops && this.#stopAt === undefined;
    this.phase = known.goal || needsStop ? "placing" : "reading";
  }

  get isConfirmed(): boolean {
    return this.#generation === this.feed.generation;
  }

  /** Whether its topic was made again. It is told so even without credit, as it would go on counting the topic as deleted. */
  get isOutlived(): boolean {
    const { feed } = this;
    return (
      this.phase === "reading" && feed.head >= 0n && areDifferentTopics(this.topicId, feed.topicId)
    );
  }

  /** Tells the client which feed is this partition's, and what the leader has said of its goal and its end. */
  place(found?: { offset: bigint | undefined; end: bigint; topicId: string }): void {
    const { feed, subscription } = this;
    if (this.goal || this.topicId === zeroUuid) this.topicId = found?.topicId ?? feed.topicId;
    if (found?.offset !== undefined) this.position = positionAt(found.offset);
    if (found && subscription.request.stops && (this.#stopAt ?? found.end) >= found.end)
      this.#stopAt = found.end;
    this.phase = this.#isHeld ? "done" : "reading";
    subscription.tell({
      type: "placed",
      ...placeOf(feed),
      feed: feed.id,
      topicId: this.topicId,
      offset: found?.offset?.toString(),
      end: found?.end.toString(),
    });
  }

  /** Sends the next chunk if the ring has it. The caller has checked that there is room. */
  step(): "sent" | "must fetch" | "idle" {
    const { feed, position } = this;
    const { offset } = position;
    if (this.phase !== "reading" || (this.#stopAt !== undefined && offset >= this.#stopAt))
      return "idle";
    if (feed.head < 0n) return feed.failure ? "must fetch" : "idle";
    if (!this.isConfirmed) {
      if (!feed.vouchesFor(this.topicId, position)) return "must fetch";
      this.#generation = feed.generation;
    }
    const chunk = offset < feed.cursor.startOffset ? undefined : feed.ring.find(offset);
    if (!chunk) return offset < feed.head ? "must fetch" : "idle";
    this.position = chunk.next;
    this.subscription.send(chunk);
    return "sent";
  }

  /** The feed has news. */
  wake(): void {
    const { subscription } = this;
    if (!subscription.canSend && this.isOutlived) subscription.pump();
    while (subscription.canSend) {
      const outcome = this.step();
      if (outcome === "must fetch" && !this.isWaiting) subscription.pump();
      if (outcome !== "sent") return;
    }
  }

  /** A fetch from its position has succeeded. */
  confirm(generation: number, topicId: string): void {
    if (!areDifferentTopics(this.topicId, topicId)) this.#generation = generation;
  }

  tellGap(gap: Omit<GapEvent, "type" | "topic" | "partition">): void {
    this.phase = "done";
    this.subscription.tell({ type: "gap", ...placeOf(this.feed), ...gap });
  }

  tellDeleted(): void {
    this.subscription.tell({ type: "deleted", ...placeOf(this.feed) });
  }

  fail(error: KafkaError): void {
    if (this.phase === "done") return;
    this.phase = "done";
    this.subscription.tellFailure(this.feed, error);
  }
}
