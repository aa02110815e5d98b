import type { Socket } from "node:net";
import { KafkaError } from "#core/base/kafka-error.ts";
import { Condition, deferred, type Deferred } from "#core/base/waiting.ts";
import { defaultMaxFrameBytes } from "#core/protocol/frame-limit.ts";

/** Who gets the reply to one request. */
interface Recipient {
  /** The bridge itself, whole. Without this it streams to the caller as it arrives. */
  bridge?: Deferred<Uint8Array>;
  /** Shown the start of a streamed reply, without its length. */
  peek?: (start: Uint8Array) => void;
}

const lengthBytes = 4;
const peekBytes = 64;

const lost = (): KafkaError =>
  new KafkaError("CONNECTION_LOST", "The broker closed the connection.", { retriable: true });

/**
 * A broker connection that both a caller and the bridge send requests on. A broker answers in
 * order, so each reply is told from the next by its length alone.
 */
export class BrokerLink {
  /** Notified whenever a reply ends, the socket drains, or it closes. */
  readonly changed = new Condition();
  /** Gives `false` to have the socket paused until `resume`. */
  toCaller: (chunk: Uint8Array) => boolean = () => true;
  readonly #socket: Socket;
  readonly #recipients: Recipient[] = [];
  /** What has arrived of the current reply's length. */
  #length = 0;
  #lengthFilled = 0;
  #bytesLeft = 0;
  /** Pieces of the current reply: all of them for the bridge, or the first few for a peek. */
  #pieces: Buffer[] = [];

  constructor(socket: Socket) {
    this.#socket = socket;
    socket.on("data", (chunk: Buffer) => {
      try {
        this.#receive(chunk);
      } catch {
        // Nothing more on this stream can be trusted, and the caller will reconnect.
        socket.destroy();
      }
    });
    socket.on("drain", () => this.changed.notify());
    socket.on("close", () => {
      for (const { bridge } of this.#recipients.splice(0)) bridge?.reject(lost());
      this.changed.notify();
    });
  }

  get inFlight(): number {
    return this.#recipients.length;
  }

  get isFull(): boolean {
    return this.#socket.writableNeedDrain;
  }

  /** Rejects if the connection closes first. */
  async until(isReady: () => boolean): Promise<void> {
    while (!this.#socket.destroyed && !isReady()) await this.changed.wait();
    if (this.#socket.destroyed) throw lost();
  }

  /** Sends a request whose reply is the caller's. */
  forward(frame: Uint8Array, hasReply: boolean, peek?: Recipient["peek"]): void {
    if (hasReply) this.#recipients.push({ peek });
    this.#socket.write(frame);
  }

  /** Sends a request and gives its reply, without the length. */
  ask(frame: Uint8Array): Promise<Uint8Array> {
    if (this.#socket.destroyed) return Promise.reject(lost());
    const bridge = deferred<Uint8Array>();
    this.#recipients.push({ bridge });
    this.#socket.write(frame);
    return bridge.promise;
  }

  resume(): void {
    this.#socket.resume();
  }

  #receive(chunk: Buffer): void {
    for (let start = 0; start < chunk.length;) {
      const recipient = this.#recipients[0];
      if (!recipient) throw new Error("The broker spoke unasked.");
      let position = start;
      while (this.#lengthFilled < lengthBytes && position < chunk.length) {
        this.#length = ((this.#length << 8) | chunk[position++]!) >>> 0;
        this.#lengthFilled++;
        this.#bytesLeft = this.#length;
      }
      const hasLength = this.#lengthFilled === lengthBytes;
      const end = hasLength ? Math.min(chunk.length, position + this.#bytesLeft) : position;
      this.#bytesLeft -= end - position;
      if (hasLength && (recipient.bridge ?? recipient.peek))
        this.#keep(recipient, chunk.subarray(position, end));
      if (!recipient.bridge && !this.toCaller(chunk.subarray(start, end))) this.#socket.pause();
      start = end;
      if (hasLength && this.#bytesLeft === 0) this.#endReply(recipient);
    }
  }

  #keep(recipient: Recipient, piece: Buffer): void {
    if (recipient.bridge && this.#length > defaultMaxFrameBytes)
      throw new Error("The reply is too large.");
    this.#pieces.push(piece);
    if (!recipient.peek || this.#length - this.#bytesLeft < Math.min(peekBytes, this.#length))
      return;
    recipient.peek(Buffer.concat(this.#pieces.splice(0), Math.min(peekBytes, this.#length)));
    recipient.peek = undefined;
  }

  #endReply({ bridge }: Recipient): void {
    this.#recipients.shift();
    this.#lengthFilled = 0;
    bridge?.resolve(Buffer.concat(this.#pieces.splice(0)));
    this.changed.notify();
  }
}
