import { isBytes } from "#core/base/bytes.ts";
import { dataMessage, type PortLike, type PortMessage } from "#core/connection/port-protocol.ts";
import { messageIn, type WireFrame } from "../channels/wire-frame.ts";
import { highWaterBytes, type CallerListener, type FrameLink } from "./caller-link.ts";
import { Refusal } from "../refusal.ts";

/** A port cannot be paused, so this is what stops a page that writes without waiting for room. */
const maxHeldBytes = 128 * 1024 * 1024;
/** What a held message costs beyond its bytes. */
const messageOverheadBytes = 256;

/** One connection on a MessagePort. */
export class PortLink implements FrameLink {
  readonly kind = "port";
  readonly #port: PortLike;
  readonly #id: string;
  readonly #held: Uint8Array[] = [];
  readonly #closeListeners: (() => void)[] = [];
  #heldBytes = 0;
  #untakenBytes = 0;
  #listener: CallerListener | undefined;
  #isPaused = true;
  #state: "open" | "leaving" | "closed" = "open";

  constructor(port: PortLike, id: string) {
    this.#port = port;
    this.#id = id;
  }

  receive(message: PortMessage): void {
    if (message.kind === "close") {
      // Its last requests, such as records sent without acks, still go to the broker.
      this.#state = "leaving";
      if (!this.#listener) this.destroy();
    } else if (message.kind === "taken") {
      this.#untakenBytes -= Number(message.count) || 0;
      if (this.#untakenBytes < highWaterBytes) this.#listener?.drain();
    } else if (message.kind === "data" && isBytes(message.bytes)) {
      this.#held.push(message.bytes);
      this.#heldBytes += message.bytes.length + messageOverheadBytes;
      if (this.#heldBytes > maxHeldBytes)
        this.end(new Refusal("overLimit", "It sent too much without waiting."));
    } else {
      this.end(new Refusal("badRequest", "That is not a message of this protocol."));
    }
    this.#deliver();
  }

  accept(listener: CallerListener): void {
    this.#listener = listener;
    this.resume();
  }

  write(chunk: Uint8Array): boolean {
    if (this.#state !== "open") return true;
    this.#port.postMessage(dataMessage(this.#id, chunk));
    this.#untakenBytes += chunk.length;
    return this.#untakenBytes < highWaterBytes;
  }

  get unsentBytes(): number {
    return this.#untakenBytes;
  }

  writeFrames(frames: readonly WireFrame[]): void {
    for (const frame of frames) this.write(messageIn(frame));
  }

  pause(): void {
    this.#isPaused = true;
  }

  resume(): void {
    this.#isPaused = false;
    this.#deliver();
  }

  end(refusal?: Refusal): void {
    if (this.#state === "closed") return;
    this.#state = "closed";
    this.#held.length = 0;
    this.#post({
      isokafka: 1,
      id: this.#id,
      kind: "close",
      code: refusal?.closeCode ?? 1000,
      reason: refusal?.message ?? "",
    });
    for (const listener of this.#closeListeners) listener();
  }

  destroy(): void {
    this.end();
  }

  onClose(listener: () => void): void {
    this.#closeListeners.push(listener);
  }

  /** A port says when its other end has gone, so there is nothing to find out. */
  probe(): boolean {
    return true;
  }

  #deliver(): void {
    while (!this.#isPaused && this.#held.length > 0) {
      const bytes = this.#held.shift()!;
      this.#heldBytes -= bytes.length + messageOverheadBytes;
      this.#post({ isokafka: 1, id: this.#id, kind: "taken", count: bytes.length });
      this.#listener!.data(Buffer.from(bytes.buffer, bytes.byteOffset, bytes.length));
    }
    if (this.#state === "leaving" && this.#held.length === 0) this.end();
  }

  #post(message: PortMessage): void {
    this.#port.postMessage(message);
  }
}
