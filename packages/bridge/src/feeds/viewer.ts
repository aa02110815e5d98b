import type { KafkaError } from "#core/base/kafka-error.ts";
import { placeOf, type TopicPartition } from "#core/base/topic-partition.ts";
import { positionAt, type Goal, type Position } from "#core/fetch/progress.ts";
import type {
  GapEvent,
  KnownPartition,
  SubscribeRequest,
  SubscriptionEvent,
} from "#core/fetch/subscription/messages.ts";
import { zeroUuid } from "#core/protocol/message.ts";
import { areDifferentTopics } from "#core/protocol/topic-id.ts";
import type { Feed } from "./feed.ts";
import type { Chunk } from "./ring.ts";

/** `"placing"` waits for its goal or its log's end. After `"done"` it is sent nothing more. */
type Phase = "placing" | "reading" | "done";

/** `"sent"` means that it has moved on. */
export type Step = "sent" | "must fetch" | "idle";

/** Whom a viewer reads for: a subscription, or one of the bridge's tables. */
export interface ViewerOwner {
  readonly request: Pick<SubscribeRequest, "stops" | "maxOutageMs">;
  readonly startedAt: number;
  readonly canSend: boolean;
  send(chunk: Chunk): void;
  tell(event: SubscriptionEvent): void;
  tellFailure(place: TopicPartition, error: KafkaError): void;
  /** Steps its viewers, and starts the fetches that they need. */
  pump(): void;
  fetched(viewer: Viewer): void;
}

/** One subscription's place in one feed. It is an offset, and never a queue. */
export class Viewer {
  readonly feed: Feed;
  readonly owner: ViewerOwner;
  readonly goal: Goal | undefined;
  position: Position;
  topicId: string;
  phase: Phase;
  /** Whether a fetch of its own is under way, or has just found nothing and may not be repeated yet. */
  isWaiting = false;
  /** Where the log ended when it was placed, if that was looked up. */
  protected historyEnd = 0n;
  readonly #isHeld: boolean;
  #stopAt: bigint | undefined;
  /** The feed's generation in which its position is known to be in the log. */
  #generation = -1;

  constructor(feed: Feed, owner: ViewerOwner, known: KnownPartition) {
    this.feed = feed;
    this.owner = owner;
    this.goal = known.goal;
    this.position = positionAt(known.goal ? -1n : BigInt(known.offset!), known.leaderEpoch);
    this.topicId = known.topicId ?? zeroUuid;
    this.#isHeld = known.isHeld ?? false;
    this.#stopAt = known.stopAt === undefined ? undefined : BigInt(known.stopAt);
    const needsStop = owner.request.stops && this.#stopAt === undefined;
    this.phase = known.goal || needsStop || known.needsEnd ? "placing" : "reading";
  }

  get isConfirmed(): boolean {
    return this.#generation === this.feed.generation;
  }

  /** Whether it is at the feed's end and left to the feed's `sleepers`. Its `position` is then out of date. */
  get isAsleep(): boolean {
    return false;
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
    const { feed, owner } = this;
    if (this.goal || this.topicId === zeroUuid) this.topicId = found?.topicId ?? feed.topicId;
    if (found?.offset !== undefined) this.position = positionAt(found.offset);
    if (found && owner.request.stops && (this.#stopAt ?? found.end) >= found.end)
      this.#stopAt = found.end;
    this.historyEnd = found?.end ?? 0n;
    this.phase = this.#isHeld ? "done" : "reading";
    // Against the end of a newer topic it would count as caught up. The gap that follows has the end.
    const isEndHeld =
      found && !owner.request.stops && areDifferentTopics(this.topicId, found.topicId);
    owner.tell({
      type: "placed",
      ...placeOf(feed),
      feed: feed.id,
      topicId: this.topicId,
      offset: found?.offset?.toString(),
      end: isEndHeld ? undefined : found?.end.toString(),
    });
  }

  /** Sends what comes next, if that is at hand. The caller has checked that there is room. */
  step(): Step {
    const { feed, position } = this;
    if (this.phase !== "reading" || this.isAsleep) return "idle";
    if (this.#stopAt !== undefined && position.offset >= this.#stopAt) {
      this.reachEnd();
      return "idle";
    }
    if (feed.head < 0n) return feed.failure ? "must fetch" : "idle";
    if (!this.isConfirmed) {
      if (!feed.vouchesFor(this.topicId, position)) return "must fetch";
      this.#generation = feed.generation;
    }
    return this.read();
  }

  /** The feed has news. */
  wake(): void {
    const { owner } = this;
    if (!owner.canSend && this.isOutlived) owner.pump();
    while (owner.canSend) {
      const outcome = this.step();
      if (outcome === "must fetch" && !this.isWaiting) owner.pump();
      if (outcome !== "sent") return;
    }
  }

  /** A fetch from its position has succeeded. */
  confirm(generation: number, topicId: string): void {
    if (!areDifferentTopics(this.topicId, topicId)) this.#generation = generation;
  }

  tellGap(gap: Omit<GapEvent, "type" | "topic" | "partition">): void {
    this.tellPosition();
    this.stop();
    this.owner.tell({ type: "gap", ...placeOf(this.feed), ...gap });
  }

  tellDeleted(): void {
    this.owner.tell({ type: "deleted", ...placeOf(this.feed) });
  }

  fail(error: KafkaError): void {
    if (this.phase === "done") return;
    this.tellPosition();
    this.stop();
    this.owner.tellFailure(this.feed, error);
  }

  leave(): void {
    this.stop();
    this.feed.viewers.delete(this);
  }

  remind(): void {}

  /** Its position is in the feed's log. */
  protected read(): Step {
    const { feed } = this;
    const { offset } = this.position;
    const chunk = offset < feed.cursor.startOffset ? undefined : feed.ring.find(offset);
    if (chunk) return this.deliver(chunk);
    if (offset < feed.head) return "must fetch";
    this.reachEnd();
    return "idle";
  }

  /** `chunk` is of the ring, and holds its position. */
  protected deliver(chunk: Chunk): Step {
    this.send(chunk);
    return "sent";
  }

  protected send(chunk: Chunk): void {
    this.position = chunk.next;
    this.owner.send(chunk);
  }

  /** It is at its stop, or at the feed's end. */
  protected reachEnd(): void {}

  /** For a viewer that may move with nothing sent. */
  protected tellPosition(): void {}

  protected stop(): void {
    this.phase = "done";
    this.feed.awake.delete(this);
  }
}
