import { toKafkaError, type KafkaError } from "#core/base/kafka-error.ts";
import { keyOf, placeOf, type TopicPartition } from "#core/base/topic-partition.ts";
import { maxCreditBytes } from "#core/connection/channel-protocol.ts";
import * as frameTypes from "#core/connection/frame-types.ts";
import { beginning, type Goal } from "#core/fetch/progress.ts";
import { partitionsOf } from "#core/fetch/reader/broker-reading.ts";
import type {
  ErrorFields,
  KnownPartition,
  SubscribeRequest,
  SubscriptionEvent,
} from "#core/fetch/subscription/messages.ts";
import { zeroUuid } from "#core/protocol/message.ts";
import { areDifferentTopics } from "#core/protocol/topic-id.ts";
import type { CallerRate } from "../callers/rates.ts";
import type { Channel, ChannelOwner } from "../channels/channel.ts";
import { toWireFrame } from "../channels/wire-frame.ts";
import type { Access } from "../policy/access.ts";
import { Refusal } from "../refusal.ts";
import type { Watcher } from "./directory.ts";
import type { Feeds } from "./feeds.ts";
import type { Chunk } from "./ring.ts";
import { ViewerMaker } from "./viewer-maker.ts";
import type { Viewer, ViewerOwner } from "./viewer.ts";

/** A socket, as its subscriptions see it. */
export interface Subscriber extends ChannelOwner {
  readonly address: string;
  readonly access: Access | undefined;
  readonly rate: CallerRate;
  /** In all its subscriptions. */
  viewers: number;
  indexedTerms: number;
}

const maxViewersPerSocket = 5000;
/** Fetches for one subscription at a time. More would only fill the ring with what it has no room for yet. */
const maxFetches = 2;

export const fieldsOf = (error: KafkaError): ErrorFields =>
  error.toJSON() as unknown as ErrorFields;

/** One reader's channel: the partitions that it views, and the credit that they share. */
export class Subscription implements Channel, Watcher, ViewerOwner {
  readonly request: SubscribeRequest;
  readonly startedAt = performance.now();
  readonly #id: number;
  readonly #subscriber: Subscriber;
  readonly #feeds: Feeds;
  readonly #maker: ViewerMaker;
  readonly #viewers: Viewer[] = [];
  /** The partitions that the client knows of. */
  readonly #keys = new Set<string>();
  #credit: number;
  #fetches = 0;
  #turn = 0;
  #isClosed = false;
  #isThrottled = false;
  #isCutOff = false;

  constructor(id: number, request: SubscribeRequest, subscriber: Subscriber, feeds: Feeds) {
    this.#id = id;
    this.request = request;
    this.#subscriber = subscriber;
    this.#feeds = feeds;
    this.#credit = request.credit;
    this.#maker = new ViewerMaker(request, subscriber.access?.filter, subscriber);
  }

  get canSend(): boolean {
    return this.#credit > 0 && !this.#isThrottled && !this.#subscriber.outbox.isFull;
  }

  /** Never rejects. */
  async start(): Promise<void> {
    const { topics, known, isFirst, follows, listsTopics, from } = this.request;
    const feeds = this.#feeds;
    try {
      if (!feeds.isOffered) throw new Refusal("notShared", "It was started with `allow`.");
      const named = isFirst ? topics.filter(({ isNamed }) => isNamed).map(({ name }) => name) : [];
      const denied = named.find((name) => !this.#sees(name));
      if (denied) throw feeds.deny(this.#subscriber.address, denied);
      const names = [
        ...this.#names(),
        ...known.map(({ topic }) => topic).filter((name) => this.#sees(name)),
      ];
      // The client may know of a topic's re-creation before the bridge does.
      const isDisputed = known.some(({ topic, topicId = zeroUuid }) =>
        areDifferentTopics(topicId, feeds.cluster.metadata.idOf(topic)),
      );
      await feeds.lookUpTopics(listsTopics ? "all" : names, isFirst || isDisputed);
      if (this.#maker.opensBatches) await feeds.opener.load();
      if (this.#isClosed) return;
      const problem = named.map((name) => feeds.cluster.metadata.problemWith(name)).find(Boolean);
      if (problem) throw problem;

      feeds.subscriptions.add(this);
      feeds.directory.watch(this, follows ? this.#names() : [], listsTopics);
      if (listsTopics) this.listChanged();
      for (const each of known) this.#keys.add(keyOf(each));
      this.#discover(from, known);
      this.request.known = [];
    } catch (thrown) {
      if (thrown instanceof Refusal) return this.end(thrown);
      this.tell({ type: "refused", error: fieldsOf(toKafkaError(thrown)) });
      this.end();
    }
  }

  topicsChanged(): void {
    try {
      this.#discover(beginning);
    } catch (thrown) {
      this.end(thrown as Refusal);
    }
  }

  listChanged(): void {
    this.tell({
      type: "topics",
      names: this.#feeds.directory.names.filter((name) => this.#sees(name)),
    });
  }

  data(): void {
    throw new Refusal("badRequest", "A subscription takes no data.");
  }

  credit(bytes: number): void {
    this.#credit += bytes;
    if (this.#credit > maxCreditBytes) throw new Refusal("badRequest", "It gave too much credit.");
    this.#maker.pace?.credited(bytes);
    this.pump();
  }

  hasRoom(): void {
    this.pump();
  }

  leave(): void {
    this.#close(false);
  }

  end(refusal?: Refusal): void {
    this.#close(true, refusal);
  }

  tell(event: SubscriptionEvent): void {
    if (this.#isClosed) return;
    const payload = Buffer.from(JSON.stringify(event));
    this.#subscriber.outbox.push(toWireFrame(frameTypes.event, this.#id, [payload]));
  }

  /** With an error, the bridge can reach no broker. */
  setOutage(error: ErrorFields | undefined): void {
    if (this.#isCutOff === (error !== undefined)) return;
    this.#isCutOff = error !== undefined;
    this.tell({ type: "outage", error });
  }

  tellFailure(place: TopicPartition, error: KafkaError): void {
    this.tell({ type: "failed", ...placeOf(place), error: fieldsOf(error) });
  }

  send({ frames, bytes }: Chunk): void {
    const subscriber = this.#subscriber;
    subscriber.select(this.#id);
    for (const frame of frames) subscriber.outbox.push(frame);
    this.#credit -= bytes;
    this.#maker.pace?.sent(bytes);
    this.#feeds.countDelivery(bytes);
    const waitMs = subscriber.rate.spendBytes(bytes);
    if (waitMs === 0 || this.#isThrottled) return;
    this.#isThrottled = true;
    setTimeout(() => {
      this.#isThrottled = false;
      this.pump();
    }, waitMs).unref();
  }

  /** Its partitions take turns at what the rings hold. Only when that is spent is more fetched. */
  pump(): void {
    const viewers = this.#viewers;
    let unserved: Viewer[] = [];
    for (let idle = 0; idle < viewers.length;) {
      if (!this.canSend) {
        unserved = viewers.filter((viewer) => viewer.isOutlived && !viewer.isWaiting);
        break;
      }
      const viewer = viewers[this.#turn++ % viewers.length]!;
      const outcome = viewer.step();
      if (outcome === "must fetch" && !viewer.isWaiting) unserved.push(viewer);
      if (outcome === "sent") [idle, unserved] = [0, []];
      else idle++;
    }
    for (const viewer of unserved) {
      const { feed } = viewer;
      if (feed.leaderEpoch === undefined) viewer.fail(feed.failure!);
      else if (this.#fetches < maxFetches) {
        this.#fetches++;
        this.#turn = viewers.indexOf(viewer) + 1;
        this.#feeds.catchUp.fetchFor(viewer, this.#subscriber.address);
      }
    }
  }

  fetched(viewer: Viewer): void {
    viewer.isWaiting = false;
    this.#fetches--;
    this.pump();
  }

  #sees(topic: string): boolean {
    return this.#subscriber.access?.seesTopic(topic) ?? true;
  }

  #names(): string[] {
    return this.request.topics.map(({ name }) => name).filter((name) => this.#sees(name));
  }

  /** With `known` this is the first look, of which the client is told even if it finds nothing. */
  #discover(from: Goal, known?: KnownPartition[]): void {
    const { metadata } = this.#feeds.cluster;
    const { topics, starts } = this.request;
    const found = topics
      .filter(({ name, isNamed }) => this.#sees(name) && (isNamed || !metadata.problemWith(name)))
      .flatMap((topic) => partitionsOf(metadata, topic))
      .filter((place) => !this.#keys.has(keyOf(place)) && this.#keys.add(keyOf(place)));
    if (!known && found.length === 0) return;
    if (this.#subscriber.viewers + found.length + (known?.length ?? 0) > maxViewersPerSocket)
      throw new Refusal("notShared", `A socket views at most ${maxViewersPerSocket} partitions.`);

    this.tell({ type: "assigned", partitions: found, scope: this.#subscriber.access?.filter?.id });
    const given = new Map(starts.map((start) => [keyOf(start), start]));
    for (const each of known ?? []) this.#view(each);
    for (const place of found)
      this.#view({ ...(given.get(keyOf(place)) ?? { goal: from }), ...place });
    this.#feeds.viewersAdded();
    this.pump();
  }

  #view(known: KnownPartition): void {
    const hasPosition = !known.goal && (!this.request.stops || known.stopAt !== undefined);
    if (known.isHeld && hasPosition) return;
    if (!this.#sees(known.topic))
      return this.tellFailure(known, this.#feeds.deny(this.#subscriber.address, known.topic));
    const feed = this.#feeds.feedOf(known, this.request.readCommitted);
    const viewer = this.#maker.make(feed, this, known, this.#feeds.tables);
    this.#viewers.push(viewer);
    this.#subscriber.viewers++;
    this.#feeds.attach(viewer);
  }

  #close(tells: boolean, refusal?: Refusal): void {
    if (this.#isClosed) return;
    this.#isClosed = true;
    this.#credit = 0;
    this.#feeds.forget(
      this,
      this.request.topics.map(({ name }) => name),
    );
    this.#subscriber.viewers -= this.#viewers.length;
    for (const viewer of this.#viewers.splice(0)) this.#feeds.detach(viewer);
    this.#maker.close();
    this.#subscriber.closed(this.#id, tells, refusal);
  }
}
