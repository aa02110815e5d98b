// The bytes of Java's IntegerSerializer, LongSerializer, DoubleSerializer and UUIDSerializer.

import { viewOf } from "../base/bytes.ts";
import { describeValue } from "../base/describe.ts";
import { decodeUtf8 } from "../base/utf8.ts";
import type { Serializer } from "./serializers.ts";

/* @__NO_SIDE_EFFECTS__ */
function fixedWidth<T>(
  size: number,
  expected: string,
  fits: (value: T) => boolean,
  write: (view: DataView, value: T) => void,
  read: (view: DataView) => T,
): Serializer<T> {
  return {
    serialize(value) {
      if (!fits(value)) throw new TypeError(`It must be ${expected}, not ${describeValue(value)}`);
      const bytes = new Uint8Array(size);
      write(viewOf(bytes), value);
      return bytes;
    },
    deserialize(bytes) {
      if (bytes.length !== size)
        throw new RangeError(`It has ${bytes.length} bytes, and ${expected} has ${size}`);
      return read(viewOf(bytes));
    },
  };
}

/** Java's `Integer`: four bytes, big-endian. */
export const int32: Serializer<number> = /* @__PURE__ */ fixedWidth(
  4,
  "an integer of 32 bits",
  (value) => typeof value === "number" && (value | 0) === value,
  (view, value) => view.setInt32(0, value),
  (view) => view.getInt32(0),
);

/** Java's `Long`: eight bytes, big-endian. */
export const int64: Serializer<bigint> = /* @__PURE__ */ fixedWidth(
  8,
  "a bigint of 64 bits",
  (value) =>
    typeof value === "bigint" ? BigInt.asIntN(64, value) === value : Number.isSafeInteger(value),
  (view, value) => view.setBigInt64(0, BigInt(value)),
  (view) => view.getBigInt64(0),
);

/** Java's `Double`: eight bytes of IEEE 754, big-endian. */
export const float64: Serializer<number> = /* @__PURE__ */ fixedWidth(
  8,
  "a number of 64 bits",
  (value) => typeof value === "number",
  // NaN has many forms, and a key must always have the same bytes.
  (view, value) => (Number.isNaN(value) ? view.setUint16(0, 0x7ff8) : view.setFloat64(0, value)),
  (view) => view.getFloat64(0),
);

function checkUuid(text: unknown): string {
  if (typeof text === "string" && /^[\da-f]{8}(-[\da-f]{4}){3}-[\da-f]{12}$/i.test(text))
    return text.toLowerCase();
  throw new TypeError("It is not a UUID");
}

/** Java's `UUID`, which is its text in lower case, so that one UUID always goes to one partition. */
export const uuid: Serializer<string> = {
  serialize: checkUuid,
  deserialize: (bytes) => checkUuid(decodeUtf8(bytes)),
};
