import fc from "fast-check";
import { KafkaError } from "../base/kafka-error.ts";

export interface Edit {
  at: number;
  removed: number;
  added: ArrayLike<number>;
}

/** Lengths and counts at their extremes, in the fixed-width and the varint forms. */
const extremeBytes: number[][] = [
  [0x00],
  [0x01],
  [0x7f],
  [0x80],
  [0xff],
  [0xff, 0xff],
  [0x7f, 0xff, 0xff, 0xff],
  [0x80, 0x00, 0x00, 0x00],
  [0xff, 0xff, 0xff, 0xff],
  [0xfe, 0xff, 0xff, 0xff, 0x0f],
  [0xff, 0xff, 0xff, 0xff, 0xff, 0xff, 0xff, 0xff, 0xff, 0xff, 0x01],
];

const someBytes = fc.oneof(fc.constantFrom(...extremeBytes), fc.uint8Array({ maxLength: 2 }));

/** Mostly overwrites, since a change of length rarely gets past the next length check. */
export const edits: fc.Arbitrary<Edit[]> = fc.array(
  fc
    .tuple(fc.noBias(fc.nat()), someBytes, fc.noBias(fc.nat(31)))
    .map(([at, added, removed]) => ({ at, added, removed: removed < 8 ? removed : added.length })),
  { minLength: 1, maxLength: 3 },
);

export function damaged(bytes: Uint8Array, changes: Edit[]): Uint8Array {
  let result = bytes;
  for (const { at, removed, added } of changes) {
    const start = at % (result.length + 1);
    const rest = result.subarray(start + removed);
    const next = new Uint8Array(start + added.length + rest.length);
    next.set(result.subarray(0, start));
    next.set(added, start);
    next.set(rest, start + added.length);
    result = next;
  }
  return result;
}

/** Lets a refusal of hostile bytes pass, and throws anything else again. */
export function asRefusal(thrown: unknown): undefined {
  const refusals = ["CORRUPT_DATA", "LIMIT_EXCEEDED", "UNSUPPORTED_FEATURE", "PROTOCOL_MISMATCH"];
  if (thrown instanceof KafkaError && refusals.includes(thrown.code)) return undefined;
  throw thrown;
}
