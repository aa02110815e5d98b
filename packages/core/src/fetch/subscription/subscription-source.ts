import { inheritFrom, KafkaError, toKafkaError } from "../../base/kafka-error.ts";
import { placeOf } from "../../base/topic-partition.ts";
import { encodeUtf8 } from "../../base/utf8.ts";
import { sleep, withDeadline } from "../../base/waiting.ts";
import type { BridgeLink } from "../../cluster/bridge-link.ts";
import { Retrier, timedOut } from "../../cluster/retry.ts";
import { anyBroker } from "../../connection/address.ts";
import { closeCodes, maxMessageBytes } from "../../connection/bridge-protocol.ts";
import { BridgeSocket } from "../../connection/bridge-socket.ts";
import { frameHeaderBytes } from "../../connection/channel-protocol.ts";
import { limitPatience } from "../../connection/patience.ts";
import type { Fetcher } from "../fetcher.ts";
import type { ReaderAssignment, ReaderSource } from "../reader/reader-assignment.ts";
import type { SubscribeRequest, SubscriptionEvent } from "./messages.ts";
import { describeCursor, Subscription, toError } from "./subscription.ts";

const broker = "the bridge";

/** A reader's source at a bridge. It keeps one subscription open that is up to date with the cursors. */
export class SubscriptionSource implements ReaderSource {
  lastError: KafkaError | undefined;
  readonly #fetcher: Fetcher;
  readonly #assignment: ReaderAssignment;
  readonly #link: BridgeLink;
  readonly #retrier: Retrier;
  /** Called if the bridge cannot serve this reader, which must then read from the brokers. */
  readonly #giveUp: () => void;
  #subscription: Subscription | undefined;
  /** The topics that it reads, once the bridge has listed those that a pattern may match. */
  #topics: string[] | undefined;
  #notices: typeof import("./notices.ts") | undefined;
  #isBusy = false;
  /** Until it rests, it subscribes even if whoever asked has gone, and so hears of new partitions. */
  #isResting = true;
  #isLive = false;
  #delayMs = 0;
  #failingSince: number | undefined;
  #failure: KafkaError | undefined;

  constructor(
    fetcher: Fetcher,
    assignment: ReaderAssignment,
    link: BridgeLink,
    giveUp: () => void,
  ) {
    this.#fetcher = fetcher;
    this.#assignment = assignment;
    this.#link = link;
    this.#giveUp = giveUp;
    this.#retrier = new Retrier(fetcher.client.settings, fetcher.settings.waitForCluster);
    if (assignment.choice.patterns.length === 0) this.#topics = assignment.choice.names;
  }

  get resumeBelow(): number {
    return this.#subscription?.resumeBelow ?? 0;
  }

  idOf(topic: string): string {
    return this.#link.idOf(topic);
  }

  check(): void {
    const failure = this.#failure;
    this.#failure = undefined;
    if (failure) throw failure;
    if (!this.#subscription) this.schedule();
  }

  schedule(): void {
    const fetcher = this.#fetcher;
    if (this.#subscription) this.#notices?.applyNotices(fetcher, this.#subscription.gaps);
    if (this.#subscription?.isOutdated) this.#unsubscribe();
    this.#subscription?.grant();
    if (this.#subscription || this.#isBusy || this.#failure || !fetcher.isWanted) return;
    this.#isBusy = true;
    this.#isResting = false;
    void this.#subscribe()
      .catch((thrown: unknown) => this.#lose(toKafkaError(thrown)))
      .finally(() => {
        this.#isBusy = false;
        fetcher.changed();
      });
  }

  rest(isWanted: boolean): void {
    if (isWanted) return;
    this.#isResting = true;
    this.#unsubscribe();
    this.#isLive = false;
    this.#failingSince = undefined;
    const { isClosing, settings } = this.#fetcher.client;
    if (!isClosing) settings.status.lost(this, false);
  }

  async #subscribe(): Promise<void> {
    const fetcher = this.#fetcher;
    const { clock, status, timeouts } = fetcher.client.settings;
    if (this.#delayMs > 0) await sleep(clock, this.#delayMs, fetcher.closed);
    this.#delayMs = 0;
    status.connecting();
    const expire = (): KafkaError => timedOut("open a WebSocket", timeouts.connectMs, undefined);
    const socket = await withDeadline(
      clock,
      timeouts.connectMs,
      [fetcher.closed],
      expire,
      (signal) => this.#link.connect(anyBroker, signal),
    );
    if (!(socket instanceof BridgeSocket)) {
      socket.close();
      return this.#useBrokers();
    }
    if (!socket.hasRoom || this.#isResting || fetcher.closed.aborted) return;
    const credit = Math.max(0, Subscription.windowOf(fetcher) - fetcher.buffer.bytes);
    const request = encodeUtf8(JSON.stringify(this.#describe(credit)));
    if (request.length + frameHeaderBytes > maxMessageBytes) return this.#useBrokers();
    this.#subscription = new Subscription(
      fetcher,
      socket,
      { request, credit, isTable: !!this.#assignment.table },
      {
        event: (event) => this.#hear(event),
        end: (error, code) => {
          if (code === closeCodes.notShared) this.#useBrokers();
          else
            this.#lose(
              error ??
                new KafkaError("CONNECTION_LOST", "The WebSocket closed.", { retriable: true }),
            );
          fetcher.changed();
        },
      },
    );
  }

  #describe(credit: number): SubscribeRequest {
    const fetcher = this.#fetcher;
    const { isolation, maxOutageMs } = fetcher.settings;
    const assignment = this.#assignment;
    const { choice, isAssigned, isSettled, stops } = assignment;
    return {
      topics: (isSettled ? [] : (this.#topics ?? [])).map((name) => ({
        name,
        partitions: assignment.numbersOf(name),
        isNamed: choice.names.includes(name),
      })),
      isFirst: !isAssigned,
      follows: !isSettled && !stops,
      listsTopics: !isSettled && choice.patterns.length > 0,
      from: assignment.start,
      starts: Array.from(assignment.offsets.values(), (each) => ({
        ...placeOf(each),
        offset: String(each.offset),
        needsEnd: true,
      })),
      known: Array.from(fetcher.cursors.values(), (cursor) => describeCursor(fetcher, cursor)),
      stops,
      readCommitted: isolation === "read-committed",
      filter: assignment.filter,
      isTable: !!assignment.table,
      maxOutageMs: maxOutageMs === Infinity ? undefined : maxOutageMs,
      refreshMs: Math.min(fetcher.client.settings.metadataMaxAgeMs, 2 ** 30),
      credit,
    };
  }

  #hear(event: SubscriptionEvent): void {
    const fetcher = this.#fetcher;
    // With no offset, `placed` only repeats the id that it was given.
    if (event.type === "gap" || (event.type === "placed" && event.offset))
      this.#link.hear(event.topic, event.topicId);
    if (event.type === "gap" || event.type === "deleted") this.#loadNotices();
    if (event.type === "refused") this.#lose(toError(event.error), true);
    if (event.type === "outage") this.#setLive(event.error && toError(event.error));
    if (event.type === "topics" && !this.#assignment.isSettled) {
      const topics = this.#assignment.choice.among(event.names);
      if (topics.join() !== this.#topics?.join() || !this.#topics) this.#unsubscribe();
      this.#topics = topics;
    }
    if (event.type !== "assigned") return;
    this.#retrier.reset();
    this.#failingSince = undefined;
    for (const { topic, topicId } of event.partitions) this.#link.hear(topic, topicId);
    const subscription = this.#subscription!;
    try {
      this.#assignment.assign(event.partitions, (cursor) => subscription.include(cursor));
    } catch (thrown) {
      this.#failure = toKafkaError(thrown);
    }
    if (!fetcher.closed.aborted) this.#setLive();
    this.#assignment.table?.onScope(event.scope ?? "");
  }

  #loadNotices(): void {
    const fetcher = this.#fetcher;
    void fetcher.client
      .load(() => import("./notices.ts"), { signal: fetcher.closed })
      .then(
        (notices) => (this.#notices = notices),
        (thrown: unknown) => this.#lose(toKafkaError(thrown)),
      )
      .finally(() => fetcher.changed());
  }

  /** With an error, it is not. */
  #setLive(error?: KafkaError): void {
    const { events, status } = this.#fetcher.client.settings;
    const wasLive = this.#isLive;
    this.#isLive = !error;
    this.lastError = error;
    if (wasLive === !!error) events.emit(error ? "disconnect" : "connect", { broker, error });
    if (error) status.lost(this, true);
    else status.answered(this);
  }

  /** With `isAnswer`, the bridge has refused the subscription. Otherwise it was not reached, or is lost. */
  #lose(cause: KafkaError, isAnswer = false): void {
    const { client, closed, settings } = this.#fetcher;
    const { clock, random, retry, status, timeouts } = client.settings;
    this.#unsubscribe();
    if (closed.aborted) return;
    const wasLive = this.#isLive;
    const message = `Cannot ${wasLive ? "read" : "connect to the cluster"} through ${this.#link.dialer.via}: ${cause.message}`;
    const error = isAnswer ? cause : new KafkaError(cause.code, message, inheritFrom(cause));
    if (error.code === "UNKNOWN_TOPIC_OR_PARTITION") limitPatience(error, timeouts.unknownTopicMs);
    else if (!status.hasAnswered || !error.retriable) limitPatience(error, timeouts.firstContactMs);
    this.#setLive(error);

    const now = clock.now();
    const delayMs = this.#retrier.delayAfter(error);
    if (delayMs !== undefined && now - (this.#failingSince ??= now) < settings.maxOutageMs) {
      // A bridge that goes down takes its whole audience along, which must not come back all at once.
      const isOutage = this.#assignment.isAssigned && error.code.startsWith("CONNECTION_");
      this.#delayMs = isOutage
        ? (wasLive ? random() : 0.5 + random() / 2) * retry.maxBackoffMs
        : delayMs;
      return;
    }
    // With nobody to tell, it would be stale by the next loop, which tries for itself.
    if (this.#fetcher.isWanted)
      this.#failure = delayMs === undefined ? error : timedOut("read", settings.maxOutageMs, error);
    this.#failingSince = undefined;
    this.#retrier.reset();
  }

  #useBrokers(): void {
    this.rest(false);
    this.#giveUp();
  }

  #unsubscribe(): void {
    this.#subscription?.close();
    this.#subscription = undefined;
  }
}
