// Inputs and checks that the codecs' tests share.

import { KafkaError } from "../base/kafka-error.ts";
import { join } from "../base/bytes.ts";

export const noLimit = Number.POSITIVE_INFINITY;

/** Bytes from text, numbers and other bytes. */
export function bytesOf(...parts: (string | number | ArrayLike<number>)[]): Uint8Array {
  const chunks = parts.map((part) => {
    if (typeof part === "string") return new TextEncoder().encode(part);
    return typeof part === "number" ? Uint8Array.of(part) : Uint8Array.from(part);
  });
  return join(chunks);
}

export function fromHex(hex: string): Uint8Array {
  return Uint8Array.from(hex.match(/\w\w/g) ?? [], (pair) => Number.parseInt(pair, 16));
}

export function littleEndian(value: number, size: number): number[] {
  return Array.from({ length: size }, (_, index) => Math.floor(value / 256 ** index) % 256);
}

/** Bytes that do not compress, the same for the same seed. */
export function noise(size: number, seed = 1): Uint8Array {
  const bytes = new Uint8Array(size);
  let state = Math.imul(seed, 0x9e3779b1) | 1;
  for (let at = 0; at < size; at++) {
    state ^= state << 13;
    state ^= state >>> 17;
    state ^= state << 5;
    bytes[at] = state >>> 11;
  }
  return bytes;
}

export function repeated(pattern: Uint8Array, size: number): Uint8Array {
  return new Uint8Array(size).map((_, at) => pattern[at % pattern.length]!);
}

/** Text that compresses about as well as real records do. */
export function orders(size: number, seed = 1): Uint8Array {
  const statuses = ["open", "paid", "shipped"];
  const lines = Array.from(noise(Math.ceil(size / 40), seed), (byte, index) => {
    const order = { id: index * 7919, customer: `c-${byte}`, status: statuses[byte % 3] };
    return JSON.stringify(order);
  });
  return bytesOf(lines.join("\n")).slice(0, size);
}

export function createSamples(): { name: string; bytes: Uint8Array }[] {
  const periods = Array.from({ length: 40 }, (_, index) => noise(index + 1, index));
  const samples = {
    nothing: bytesOf(),
    "one byte": bytesOf(7),
    "a short record": orders(100),
    "exactly one block": orders(65_536),
    "one byte over a block": orders(65_537),
    "many blocks": orders(300_000),
    "more than a mebibyte": orders(1_200_000),
    noise: noise(150_000),
    zeros: new Uint8Array(300_000),
    "short periods": bytesOf(...periods.map((period) => repeated(period, 333))),
    "a small alphabet": noise(20_000).map((byte) => Math.clz32(byte) - 24),
    "text between noise": bytesOf(noise(70_000), orders(70_000), noise(300), orders(9000)),
  };
  return Object.entries(samples).map(([name, bytes]) => ({ name, bytes }));
}

/** Far quicker on long arrays than a test runner's deep equality. */
export function isSame(left: Uint8Array, right: Uint8Array): boolean {
  return left.length === right.length && left.every((byte, at) => byte === right[at]);
}

/** What `action` returns, or the code of the `KafkaError` it throws. Other errors pass through. */
export function outcomeOf<Result>(action: () => Result): Result | string {
  try {
    return action();
  } catch (thrown) {
    if (thrown instanceof KafkaError) return thrown.code;
    throw thrown;
  }
}

/** A copy with one bit changed. A negative `at` counts from the end. */
export function flipped(bytes: Uint8Array, at: number): Uint8Array {
  return bytes.with(at, bytes.at(at)! ^ 1);
}
