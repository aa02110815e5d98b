// Positions here count bits from the start of memory. Entropy-coded streams are read backwards, by
// lowering a position and then reading upwards from it. A read may stray a few bytes outside its
// stream, so callers check positions afterwards and keep streams away from the memory's edges.

import type { KafkaError } from "../../base/kafka-error.ts";
import { corrupt } from "../errors.ts";

/** The index of the highest set bit. */
export function highestBit(value: number): number {
  return 31 - Math.clz32(value);
}

/** Where reading begins in a backward stream, whose last byte marks that with its highest bit. */
export function topOfStream(view: DataView, start: number, end: number): number {
  const lastByte = end > start ? view.getUint8(end - 1) : 0;
  if (lastByte === 0) throw malformed("a bit stream");
  return (end - 1) * 8 + highestBit(lastByte);
}

export function malformed(part: string): KafkaError {
  return corrupt("zstd", `${part} is malformed`);
}
