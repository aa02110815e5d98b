import { deferred } from "#core/base/waiting.ts";
import { channelsSubprotocol } from "#core/connection/bridge-protocol.ts";
import type { BridgeDialer } from "#core/connection/transport.ts";
import type { WebSocketLike } from "#core/connection/websocket-like.ts";
import type { CallerListener, FrameLink } from "../callers/caller-link.ts";
import { messageIn, type WireFrame } from "../channels/wire-frame.ts";
import type { Refusal } from "../refusal.ts";

/**
 * A socket with channels whose client is in this process. A stream of events reads through one, so
 * that limits, grants and policy hold for it by the same code as for a page. Credit bounds both ways.
 */
export class LocalLink implements FrameLink {
  readonly kind = "events";
  readonly unsentBytes = 0;
  /** Says whether the caller has shown a sign of life. */
  probe = (): boolean => true;
  /** Why the bridge ended it. */
  refusal: Refusal | undefined;
  readonly #admitted = deferred<boolean>();
  readonly #closeListeners: (() => void)[] = [];
  readonly #held: Buffer[] = [];
  #listener: CallerListener | undefined;
  #onMessage: ((event: { data: unknown }) => void) | undefined;
  #isPaused = false;
  #isClosed = false;
  #wasDialled = false;

  /** Resolves once the bridge has decided on the caller. */
  get isAdmitted(): Promise<boolean> {
    return this.#admitted.promise;
  }

  /** The client's end. Whoever made the link closes that client when the link closes. */
  get dialer(): BridgeDialer {
    const socket: WebSocketLike = {
      bufferedAmount: 0,
      protocol: channelsSubprotocol,
      send: (data) => {
        if (this.#held.push(Buffer.from(data)) === 1) queueMicrotask(() => this.#deliver());
      },
      close: () => this.destroy(),
      addEventListener: (type: string, listener: (event: never) => void) => {
        if (type === "open") queueMicrotask(listener as () => void);
        if (type === "message") this.#onMessage = listener as (event: { data: unknown }) => void;
      },
    };
    const dial = async (): Promise<WebSocketLike> => {
      if (this.#wasDialled) throw new Error("The stream has ended.");
      this.#wasDialled = true;
      return socket;
    };
    return { via: "the bridge", isShared: true, dial };
  }

  accept(listener: CallerListener): void {
    this.#listener = listener;
    this.#admitted.resolve(true);
  }

  write(chunk: Uint8Array): boolean {
    if (!this.#isClosed) this.#onMessage?.({ data: chunk });
    return true;
  }

  writeFrames(frames: readonly WireFrame[]): void {
    for (const frame of frames) this.write(messageIn(frame));
  }

  pause(): void {
    this.#isPaused = true;
  }

  resume(): void {
    this.#isPaused = false;
    queueMicrotask(() => this.#deliver());
  }

  end(refusal?: Refusal): void {
    if (this.#isClosed) return;
    this.#isClosed = true;
    this.refusal = refusal;
    this.#admitted.resolve(false);
    for (const listener of this.#closeListeners) listener();
  }

  destroy(): void {
    this.end();
  }

  onClose(listener: () => void): void {
    this.#closeListeners.push(listener);
  }

  #deliver(): void {
    while (!this.#isPaused && !this.#isClosed && this.#held.length > 0)
      this.#listener!.data(this.#held.shift()!);
  }
}
