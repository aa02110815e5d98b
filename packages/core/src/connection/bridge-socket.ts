import { isBytes, viewOf } from "../base/bytes.ts";
import { Alarm } from "../base/clock.ts";
import { KafkaError, messageOf, toKafkaError } from "../base/kafka-error.ts";
import { decodeUtf8, encodeUtf8 } from "../base/utf8.ts";
import { decodeFrame, encodeFrame, maxChannels } from "./channel-protocol.ts";
import * as frameTypes from "./frame-types.ts";
import type { Settings } from "./settings.ts";
import { closeError, type WebSocketLike } from "./websocket-like.ts";

export interface ChannelListener {
  /** `id` is the channel's, or a feed's. `payload` is never reused. A throw ends the whole socket. */
  frame(type: number, payload: Uint8Array, id: number): void;
  /** Without an error, the bridge has passed on a broker's own close. */
  end(error: KafkaError | undefined, code?: number): void;
}

export interface Channel {
  send(type: number, payload: Uint8Array): void;
  /** Its listener hears nothing more. */
  close(): void;
}

/** A socket with no channel is kept for this long, since a seek closes one and opens the next. */
const lingerMs = 1000;

/** One `isokafka.v2` socket and its channels. It is live or ended, and ending ends every channel. */
export class BridgeSocket {
  isEnded = false;
  readonly #socket: WebSocketLike;
  readonly #settings: Settings;
  readonly #token: (() => Promise<string>) | undefined;
  readonly #channels = new Map<number, ChannelListener>();
  readonly #alarm: Alarm;
  readonly #onEnd: () => void;
  #lastId = 0;
  /** The subscription that batches are for. */
  #selected = 0;
  #heardAt: number;
  #usedAt: number;
  /** When the answer to a ping is overdue. */
  #answerBy = Infinity;

  constructor(
    socket: WebSocketLike,
    settings: Settings,
    token: (() => Promise<string>) | undefined,
    onEnd: () => void,
  ) {
    this.#socket = socket;
    this.#settings = settings;
    this.#token = token;
    this.#onEnd = onEnd;
    this.#alarm = new Alarm(settings.clock, () => this.#watch(), true);
    this.#heardAt = this.#usedAt = settings.clock.now();
    socket.addEventListener("close", ({ code, reason }) => this.end(closeError(code, reason)));
    socket.addEventListener("message", ({ data }) => {
      try {
        this.#receive(isBytes(data) ? data : new Uint8Array(data as ArrayBuffer));
      } catch (cause) {
        const message = `Cannot read a frame from the bridge: ${messageOf(cause)}`;
        this.end(new KafkaError("CORRUPT_DATA", message, { retriable: true, cause }));
      }
    });
    this.#watch();
  }

  get hasRoom(): boolean {
    return !this.isEnded && this.#channels.size < maxChannels;
  }

  /** Needs `hasRoom`. The first frame, of `type`, says what the channel is for. */
  open(type: number, payload: Uint8Array, listener: ChannelListener): Channel {
    const id = ++this.#lastId;
    const send = (kind: number, bytes?: Uint8Array): void => {
      if (this.#channels.has(id)) this.#socket.send(encodeFrame(kind, id, bytes));
    };
    this.#channels.set(id, listener);
    send(type, payload);
    return {
      send,
      close: () => {
        send(frameTypes.close);
        this.#forget(id);
      },
    };
  }

  /** For a socket that may have died unnoticed: its next bytes are due within `graceMs`. */
  check(graceMs: number): void {
    if (this.#answerBy === Infinity) this.#socket.send(encodeFrame(frameTypes.ping, 0));
    this.#answerBy = Math.min(this.#answerBy, this.#settings.clock.now() + graceMs);
    this.#alarm.ringBy(this.#answerBy);
  }

  /** A dead socket may never report its close, so it is let go without waiting for that. */
  end(error?: KafkaError): void {
    if (this.isEnded) return;
    const listeners = [...this.#channels.values()];
    this.isEnded = true;
    this.#channels.clear();
    this.#alarm.clear();
    this.#socket.close();
    this.#onEnd();
    for (const listener of listeners) listener.end(error);
  }

  #receive(message: Uint8Array): void {
    const { type, id, payload } = decodeFrame(message);
    const isForFeed = type === frameTypes.piece || type === frameTypes.batches;
    const listener = this.#channels.get(isForFeed ? this.#selected : id);
    this.#heardAt = this.#settings.clock.now();
    this.#answerBy = Infinity;
    if (type === frameTypes.select) this.#selected = id;
    else if (type === frameTypes.renew) void this.#renew();
    else if (type !== frameTypes.close) listener?.frame(type, payload, id);
    else {
      const code = viewOf(payload).getUint16(0);
      this.#forget(id);
      listener?.end(closeError(code, decodeUtf8(payload.subarray(2))), code);
    }
  }

  /** If this fails, the bridge closes the socket when its grant expires, and the next dial reports why. */
  async #renew(): Promise<void> {
    try {
      const token = encodeUtf8((await this.#token?.()) ?? "");
      if (!this.isEnded) this.#socket.send(encodeFrame(frameTypes.token, 0, token));
    } catch (thrown) {
      this.#settings.events.warn(toKafkaError(thrown));
    }
  }

  #forget(id: number): void {
    if (!this.#channels.delete(id)) return;
    this.#usedAt = this.#settings.clock.now();
    if (this.#channels.size === 0) this.#alarm.ringBy(this.#usedAt + lingerMs);
  }

  /** A subscription may be quiet for hours, so silence draws a ping. A request that is late is reported first. */
  #watch(): void {
    const { clock, timeouts } = this.#settings;
    const now = clock.now();
    const closeAt = this.#channels.size === 0 ? this.#usedAt + lingerMs : Infinity;
    const pingAt = this.#heardAt + timeouts.requestMs / 2;
    if (now >= closeAt) return this.end();
    if (now >= this.#answerBy) {
      const message = `The bridge was silent for ${Math.round(now - this.#heardAt)} ms.`;
      return this.end(new KafkaError("TIMED_OUT", message, { retriable: true }));
    }
    if (now >= pingAt) this.check(timeouts.requestMs * 0.6);
    this.#alarm.ringBy(
      Math.min(closeAt, this.#answerBy, now < pingAt ? pingAt : now + timeouts.requestMs / 2),
    );
  }
}
