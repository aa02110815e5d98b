import { systemClock } from "#core/base/clock.ts";
import type { Refusal } from "../refusal.ts";
import type { CallerLink, CallerListener } from "./caller-link.ts";

/**
 * Holds a link to its caller's bytes a second. To a relay, a caller over the limit looks like one that
 * is slow to send and to read, so ordinary backpressure does the rest and nothing is queued here.
 */
export class ThrottledLink implements CallerLink {
  readonly kind: CallerLink["kind"];
  readonly #link: CallerLink;
  readonly #spend: (bytes: number) => number;
  #listener: CallerListener | undefined;
  /** Each is set for as long as its direction waits. */
  #cancelReadWait: (() => void) | undefined;
  #cancelWriteWait: (() => void) | undefined;
  #isPausedByRelay = false;
  #isFull = false;

  /** `spend` gives the milliseconds to wait. */
  constructor(link: CallerLink, spend: (bytes: number) => number) {
    this.kind = link.kind;
    this.#link = link;
    this.#spend = spend;
    link.onClose(() => {
      this.#cancelReadWait?.();
      this.#cancelWriteWait?.();
    });
  }

  accept(listener: CallerListener): void {
    this.#listener = listener;
    this.#link.accept({
      data: (chunk) => {
        this.#waitToRead(this.#spend(chunk.length));
        listener.data(chunk);
      },
      drain: () => {
        this.#isFull = false;
        if (!this.#cancelWriteWait) listener.drain();
      },
    });
    // Or each new connection would carry one message free.
    this.#waitToRead(this.#spend(0));
  }

  write(chunk: Uint8Array): boolean {
    this.#isFull = !this.#link.write(chunk);
    this.#waitToWrite(this.#spend(chunk.length));
    return !this.#isFull && !this.#cancelWriteWait;
  }

  pause(): void {
    this.#isPausedByRelay = true;
    this.#link.pause();
  }

  resume(): void {
    this.#isPausedByRelay = false;
    if (!this.#cancelReadWait) this.#link.resume();
  }

  end(refusal?: Refusal): void {
    this.#link.end(refusal);
  }

  destroy(): void {
    this.#link.destroy();
  }

  onClose(listener: () => void): void {
    this.#link.onClose(listener);
  }

  probe(): boolean {
    return this.#link.probe();
  }

  #waitToRead(waitMs: number): void {
    if (waitMs === 0) return;
    this.#link.pause();
    this.#cancelReadWait?.();
    const readOn = (): void => {
      this.#cancelReadWait = undefined;
      if (!this.#isPausedByRelay) this.#link.resume();
    };
    this.#cancelReadWait = systemClock.setTimer(readOn, waitMs, true);
  }

  #waitToWrite(waitMs: number): void {
    if (waitMs === 0) return;
    this.#cancelWriteWait?.();
    const writeOn = (): void => {
      this.#cancelWriteWait = undefined;
      if (!this.#isFull) this.#listener?.drain();
    };
    this.#cancelWriteWait = systemClock.setTimer(writeOn, waitMs, true);
  }
}
