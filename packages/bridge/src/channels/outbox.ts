import type { FrameLink } from "../callers/caller-link.ts";
import type { WireFrame } from "./wire-frame.ts";

/** Subscriptions and tunnels wait while this much is on its way to one caller. */
const highWaterBytes = 512 * 1024;

/** Writes what each socket has waiting, once for each turn of the event loop. */
export class Flusher {
  /** How long the last round of writes took. */
  tookMs = 0;
  #due: Outbox[] = [];

  add(outbox: Outbox): void {
    if (this.#due.push(outbox) === 1) queueMicrotask(() => this.#flush());
  }

  #flush(): void {
    const startedAt = performance.now();
    const due = this.#due;
    this.#due = [];
    for (const outbox of due) outbox.flush();
    this.tookMs = performance.now() - startedAt;
  }
}

/** The frames that wait for one socket. They are shared with other sockets, and leave in one write. */
export class Outbox {
  readonly #link: FrameLink;
  readonly #flusher: Flusher;
  readonly #onRoom: () => void;
  #frames: WireFrame[] = [];
  #bytes = 0;

  constructor(link: FrameLink, flusher: Flusher, onRoom: () => void) {
    this.#link = link;
    this.#flusher = flusher;
    this.#onRoom = onRoom;
  }

  get unsentBytes(): number {
    return this.#bytes + this.#link.unsentBytes;
  }

  get isFull(): boolean {
    return this.unsentBytes >= highWaterBytes;
  }

  push(frame: WireFrame): void {
    if (this.#frames.push(frame) === 1) this.#flusher.add(this);
    this.#bytes += frame.length;
  }

  flush(): void {
    const frames = this.#frames;
    if (frames.length === 0) return;
    const wasFull = this.isFull;
    this.#frames = [];
    this.#bytes = 0;
    this.#link.writeFrames(frames);
    // The link tells of room only if it was itself full. Other callers get a turn first.
    if (wasFull && !this.isFull) setImmediate(this.#onRoom);
  }
}
