import { allocateNew } from "./bytes.ts";
import type { Clock } from "./clock.ts";
import { getOrCreate } from "./collections.ts";

export interface Buffers {
  /** At least `length` bytes and under twice that, holding whatever their last user left. */
  take(length: number): Uint8Array;
  /** Takes back what `take` gave, once nothing will read or write it again. */
  give(buffer: Uint8Array): void;
}

export const newBuffers: Buffers = { take: allocateNew, give() {} };

/** Beyond this, buffers that come back are left to the garbage collector. */
const maxSpareBytes = 32 * 1024 * 1024;
/** Spares are dropped this often, so that a client which has gone quiet holds none. */
const spareMs = 10_000;

const sizeClassOf = (length: number): number => 32 - Math.clz32(length - 1);

/**
 * Reuses the buffers that records pass through. A new one takes a page fault for every 4 KiB, which
 * can cost more than all the work done on its records. No buffer of the pool reaches the application.
 */
export class BufferPool implements Buffers {
  readonly #clock: Clock;
  /** By the logarithm of their size. */
  #spares: Uint8Array[][] = [];
  #room = maxSpareBytes;
  #cancelDrop: (() => void) | undefined;

  constructor(clock: Clock) {
    this.#clock = clock;
  }

  take(length: number): Uint8Array {
    if (length > maxSpareBytes) return new Uint8Array(length);
    const sizeClass = sizeClassOf(length);
    const spare = this.#spares[sizeClass]?.pop();
    if (spare) this.#room += spare.length;
    return spare ?? new Uint8Array(2 ** sizeClass);
  }

  give(buffer: Uint8Array): void {
    if (buffer.length > this.#room) return;
    this.#room -= buffer.length;
    (this.#spares[sizeClassOf(buffer.length)] ??= []).push(buffer);
    this.#cancelDrop ??= this.#clock.setTimer(() => this.#drop(maxSpareBytes), spareMs, true);
  }

  /** It still lends afterwards, but keeps nothing. */
  close(): void {
    this.#drop(0);
  }

  #drop(room: number): void {
    this.#cancelDrop?.();
    this.#cancelDrop = undefined;
    this.#spares = [];
    this.#room = room;
  }
}

const pools = /* @__PURE__ */ new WeakMap<object, BufferPool>();

/** One for each client's settings. It is made on first use, so a page that only subscribes has none. */
export function buffersOf(settings: { clock: Clock }): BufferPool {
  return getOrCreate(pools, settings, () => new BufferPool(settings.clock));
}
