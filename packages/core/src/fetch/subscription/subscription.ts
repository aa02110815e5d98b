import { join, viewOf } from "../../base/bytes.ts";
import { KafkaError } from "../../base/kafka-error.ts";
import { keyOf, placeOf } from "../../base/topic-partition.ts";
import { decodeUtf8 } from "../../base/utf8.ts";
import type { BridgeSocket, Channel } from "../../connection/bridge-socket.ts";
import {
  batchesHeaderBytes,
  encodeCredit,
  maxCreditBytes,
  tableCreditBytes,
} from "../../connection/channel-protocol.ts";
import * as frameTypes from "../../connection/frame-types.ts";
import { scanBatches } from "../../records/batch-scan.ts";
import type { Cursor } from "../cursor.ts";
import type { Fetcher } from "../fetcher.ts";
import { positionAt } from "../progress.ts";
import { unreadableAt } from "../unreadable.ts";
import type { ErrorFields, GapEvent, KnownPartition, SubscriptionEvent } from "./messages.ts";

export interface SubscriptionListener {
  /** Those that are not about one partition's position, and every one that names a topic id. */
  event(event: SubscriptionEvent): void;
  end(error: KafkaError | undefined, code?: number): void;
}

export function toError({ code, message, offset, ...rest }: ErrorFields): KafkaError {
  return new KafkaError(code, message, { ...rest, offset: offset ? BigInt(offset) : undefined });
}

/** What the bridge needs to go on where a cursor is. */
export function describeCursor(fetcher: Fetcher, cursor: Cursor): KnownPartition {
  const { topicId, goal, fetched, stopAt, historyEnd } = cursor.progress;
  const at = goal ? { goal } : { offset: String(fetched.offset), leaderEpoch: fetched.leaderEpoch };
  const { hasExisted } = cursor;
  const isHeld = isHeldBack(fetcher, cursor);
  const needsEnd = historyEnd === undefined;
  return {
    ...placeOf(cursor),
    topicId,
    ...at,
    stopAt: stopAt?.toString(),
    isHeld,
    hasExisted,
    needsEnd,
  };
}

function isHeldBack(fetcher: Fetcher, cursor: Cursor): boolean {
  return Boolean(cursor.failure ?? fetcher.pauses.get(cursor));
}

/**
 * One channel on which the bridge pushes batches. It never changes: after a seek or a pause it is
 * outdated, and the next one starts from the cursors as they then are. Until that, nothing that
 * arrives counts for a cursor that has moved.
 */
export class Subscription {
  /** Gaps that wait for the records before them to be delivered. */
  readonly gaps = new Map<Cursor, GapEvent>();
  /** The `request` of each cursor that is still where the bridge thinks it is. */
  readonly #request = {};
  readonly #fetcher: Fetcher;
  readonly #listener: SubscriptionListener;
  readonly #channel: Channel;
  /** Whether the bridge holds each one back. */
  readonly #held = new Map<Cursor, boolean>();
  readonly #byFeed = new Map<number, Cursor>();
  readonly #isTable: boolean;
  #pieces: Uint8Array[] = [];
  #pieceBytes = 0;
  #credit: number;

  /** `request` describes the fetcher's cursors as they are now, and gives `credit`. */
  constructor(
    fetcher: Fetcher,
    socket: BridgeSocket,
    { request, credit, isTable }: { request: Uint8Array; credit: number; isTable: boolean },
    listener: SubscriptionListener,
  ) {
    this.#fetcher = fetcher;
    this.#listener = listener;
    this.#credit = credit;
    this.#isTable = isTable;
    for (const cursor of fetcher.cursors.values())
      this.include(cursor, isHeldBack(fetcher, cursor));
    this.#channel = socket.open(frameTypes.subscribe, request, {
      frame: (type, payload, feed) => this.#receive(type, payload, feed),
      end: (error, code) => listener.end(error, code),
    });
  }

  /** Half of the fetcher's budget, since the last frame may overshoot. With no loop, nothing is sent. */
  static windowOf({ hasLoop, settings }: Fetcher): number {
    return hasLoop ? Math.ceil(Math.min(settings.maxBufferedBytes, maxCreditBytes) / 2) : 0;
  }

  get isOutdated(): boolean {
    const fetcher = this.#fetcher;
    if (fetcher.cursors.size !== this.#held.size) return true;
    for (const [cursor, isHeld] of this.#held)
      if (cursor.request !== this.#request || isHeld !== isHeldBack(fetcher, cursor)) return true;
    return false;
  }

  /** The size of the buffer under which more credit is due. */
  get resumeBelow(): number {
    const window = Subscription.windowOf(this.#fetcher);
    // From a table's credit the bridge learns how fast it reads, and sends no more than stays fresh.
    return window - (this.#isTable ? tableCreditBytes : window / 4) - this.#credit;
  }

  /** The bridge reads it from where it is now. */
  include(cursor: Cursor, isHeld = false): void {
    cursor.request = this.#request;
    this.#held.set(cursor, isHeld);
  }

  grant(): void {
    const fetcher = this.#fetcher;
    if (!fetcher.hasLoop || fetcher.buffer.bytes >= this.resumeBelow) return;
    const more = Subscription.windowOf(fetcher) - fetcher.buffer.bytes - this.#credit;
    this.#credit += more;
    this.#channel.send(frameTypes.credit, encodeCredit(more));
  }

  close(): void {
    this.#channel.close();
    for (const cursor of this.#held.keys()) cursor.request = undefined;
  }

  #receive(type: number, payload: Uint8Array, feed: number): void {
    if (type === frameTypes.event) {
      this.#hear(JSON.parse(decodeUtf8(payload)) as SubscriptionEvent);
      return this.#fetcher.changed();
    }
    if (type !== frameTypes.piece && type !== frameTypes.batches) return;
    const isLast = type === frameTypes.batches;
    // Records are views of this, and must not be Node's buffers, whose `slice` does not copy.
    const whole = new Uint8Array(payload.buffer, payload.byteOffset, payload.length);
    const piece = whole.subarray(isLast ? batchesHeaderBytes : 0);
    this.#credit -= payload.length;
    this.#pieces.push(piece);
    this.#pieceBytes += piece.length;
    if (this.#pieceBytes > this.#fetcher.client.settings.maxFrameBytes) {
      const message = "A batch from the bridge is over the limit of `maxFrameBytes`.";
      return this.#listener.end(new KafkaError("LIMIT_EXCEEDED", message));
    }
    if (!isLast) return;
    const bytes = join(this.#pieces);
    this.#pieces = [];
    this.#pieceBytes = 0;
    this.#buffer(this.#byFeed.get(feed), bytes, viewOf(payload));
  }

  #buffer(cursor: Cursor | undefined, bytes: Uint8Array, header: DataView): void {
    const fetcher = this.#fetcher;
    const end = positionAt(header.getBigInt64(0), header.getInt32(8));
    if (cursor?.request === this.#request) {
      const { offset } = cursor.progress.fetched;
      const scan = scanBatches(bytes);
      const batches = scan.batches.filter(({ nextOffset }) => nextOffset > offset);
      if (scan.cutBatchBytes > 0 || end.offset <= offset)
        throw new Error("Its batches do not fit.");
      if (scan.error) {
        cursor.failure = unreadableAt(cursor, offset, scan.error);
        return fetcher.changed();
      }
      cursor.found();
      fetcher.buffer.add(cursor, batches, end, bytes);
    }
    this.grant();
    fetcher.changes.notify();
  }

  #hear(event: SubscriptionEvent): void {
    this.#listener.event(event);
    const cursor = "topic" in event ? this.#fetcher.cursors.get(keyOf(event)) : undefined;
    if (cursor?.request !== this.#request) return;
    const { progress } = cursor;
    // With nobody to tell, the next loop asks again.
    if (event.type === "failed" && !this.#fetcher.isWanted) cursor.request = undefined;
    else if (event.type === "failed") cursor.failure = toError(event.error);
    if (event.type === "deleted") {
      cursor.isDeleted = cursor.awaitsDrain = true;
      progress.miss();
    }
    if (event.type === "gap") {
      cursor.found();
      cursor.awaitsDrain = true;
      this.gaps.set(cursor, event);
    }
    if (event.type !== "placed") return;
    this.#byFeed.set(event.feed, cursor);
    progress.identify(event.topicId);
    if (event.end === undefined || cursor.request !== this.#request) return;
    cursor.found();
    progress.place(BigInt(event.end), progress.goal && BigInt(event.offset!));
    cursor.request = this.#request;
  }
}
