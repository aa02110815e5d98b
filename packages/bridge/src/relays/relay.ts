import type { Socket } from "node:net";
import type { CallerLink } from "../callers/caller-link.ts";

/** Moves bytes between a caller and its broker. Its owner passes on what the caller does. */
export interface Relay {
  fromCaller(chunk: Buffer): void;
  callerDrained(): void;
  /** Takes no more requests, and resolves once those in flight are answered. */
  finish(): Promise<void>;
  /** The caller has left. Resolves once its last requests, such as records without acks, are written. */
  flush(): Promise<void>;
}

/** Blind to frames, a relay takes the broker's silence for this long as the end of a reply. */
const quietMs = 25;

/** Passes bytes both ways unread, pausing each side while the other is full. */
export class ByteRelay implements Relay {
  readonly #caller: CallerLink;
  readonly #broker: Socket;
  #isReplyDue = false;
  #isFinishing = false;

  constructor(caller: CallerLink, broker: Socket, toCaller: (chunk: Uint8Array) => boolean) {
    this.#caller = caller;
    this.#broker = broker;
    broker.on("data", (chunk: Buffer) => {
      this.#isReplyDue = false;
      if (!toCaller(chunk)) broker.pause();
    });
    broker.on("drain", () => caller.resume());
  }

  fromCaller(chunk: Buffer): void {
    if (this.#isFinishing) return;
    this.#isReplyDue = true;
    if (!this.#broker.write(chunk) && !this.#broker.destroyed) this.#caller.pause();
  }

  callerDrained(): void {
    this.#broker.resume();
  }

  async finish(): Promise<void> {
    this.#isFinishing = true;
    const broker = this.#broker;
    for (let bytesRead = -1; !broker.destroyed;) {
      if (!this.#isReplyDue && !broker.isPaused() && bytesRead === broker.bytesRead) return;
      bytesRead = broker.bytesRead;
      await new Promise((resolve) => setTimeout(resolve, quietMs));
    }
  }

  flush(): Promise<void> {
    return Promise.resolve();
  }
}
