import type { ShownRecord } from "../records/record.ts";

export interface BufferLimits {
  records: number;
  bytes: number;
}

const bufferLimits: BufferLimits = { records: 20_000, bytes: 64_000_000 };

/** So that a record made of many empty headers does not count as nothing. */
const bytesPerHeader = 8;

export function sizeOf({ key, value, headers, decoded }: ShownRecord): number {
  let bytes = (key?.length ?? 0) + (value?.length ?? 0);
  if (decoded) bytes += (decoded.key?.length ?? 0) + (decoded.value?.length ?? 0);
  for (const header of headers)
    bytes += bytesPerHeader + header[0].length + (header[1]?.length ?? 0);
  return bytes;
}

/** The newest records, oldest first. A record keeps its number while those before it are dropped. */
export class RecordBuffer {
  /** How many have been dropped, which is also the number of the oldest that is left. */
  dropped = 0;
  /** The number that the next record will get. */
  end = 0;
  bytes = 0;
  /** By partition, the offset after the last record dropped. */
  readonly droppedUpTo = new Map<number, bigint>();
  readonly limits: BufferLimits;
  readonly #ring: (ShownRecord | undefined)[];

  constructor(limits = bufferLimits) {
    this.limits = limits;
    this.#ring = Array.from({ length: limits.records });
  }

  get length(): number {
    return this.end - this.dropped;
  }

  at(number: number): ShownRecord | undefined {
    if (number < this.dropped || number >= this.end) return undefined;
    return this.#ring[number % this.#ring.length];
  }

  /** At most `count` records, oldest first. */
  newest(count: number): ShownRecord[] {
    const length = Math.min(count, this.length);
    return Array.from({ length }, (_, index) => this.at(this.end - length + index)!);
  }

  /** The record's number, if it is here. */
  find(partition: number, offset: bigint): number | undefined {
    for (let number = this.end - 1; number >= this.dropped; number--) {
      const record = this.at(number)!;
      if (record.partition === partition && record.offset === offset) return number;
    }
    return undefined;
  }

  /** A record that is over the limit by itself is kept, alone. */
  push(record: ShownRecord): void {
    const size = sizeOf(record);
    const { records, bytes } = this.limits;
    while (this.length === records || (this.length > 0 && this.bytes + size > bytes)) {
      const oldest = this.at(this.dropped)!;
      this.#ring[this.dropped++ % records] = undefined;
      this.bytes -= sizeOf(oldest);
      this.droppedUpTo.set(oldest.partition, oldest.offset + 1n);
    }
    this.#ring[this.end++ % records] = record;
    this.bytes += size;
  }
}
