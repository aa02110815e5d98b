// Seeded message bodies, built from the generator's model rather than from the generated code.

import { createHash } from "node:crypto";
import { includes } from "../../tools/codegen/model.ts";

export function createRandom(seed) {
  let state = createHash("sha256").update(seed).digest().readUInt32BE(0) || 1;
  const below = (limit) => {
    state ^= state << 13;
    state ^= state >>> 17;
    state ^= state << 5;
    return Math.floor(((state >>> 0) / 2 ** 32) * limit);
  };
  return {
    below,
    pick: (...choices) => choices[below(choices.length)],
    bytes: (length) => Uint8Array.from({ length }, () => below(256)),
  };
}

function integer(random, min, max) {
  return random.pick(min, max, 0, 1, Math.max(min, -1), min + random.below(max - min));
}

export function randomText(random) {
  if (random.below(400) === 0) return random.pick("x".repeat(32_767), "語".repeat(10_922));
  const ascii = "y".repeat(random.pick(1, 126, 127, 128));
  return random.pick("", "orders", "\ufeffmarked", "naïve 語 🦆", "\0\n\u2028", ascii);
}

/** Lengths lie round the first varint boundary and the size from which the writer borrows. */
export function randomBytes(random) {
  return random.bytes(
    random.below(20) === 0 ? random.pick(1023, 1024) : random.pick(0, 3, 126, 127, 128),
  );
}

const primitives = {
  bool: (random) => random.pick(true, false),
  int8: (random) => integer(random, -128, 127),
  int16: (random) => integer(random, -32_768, 32_767),
  uint16: (random) => integer(random, 0, 65_535),
  int32: (random) => integer(random, -(2 ** 31), 2 ** 31 - 1),
  int64: (random) => {
    const any = Buffer.from(random.bytes(8)).readBigInt64BE();
    return random.pick(-(2n ** 63n), 2n ** 63n - 1n, 2n ** 53n + 1n, -1n, 0n, any);
  },
  float64: (random) => random.pick(0, -0, 0.1, -1.5e300, Number.MIN_VALUE, Infinity, NaN),
  uuid: (random) =>
    Buffer.from(random.pick(new Uint8Array(16), random.bytes(16))).toString("base64url"),
  string: randomText,
  bytes: randomBytes,
  records: randomBytes,
};

/** A "full" body sets every field and tag at every level; a "mixed" one leaves much to chance. */
export function randomBody(message, version, random, style: "full" | "mixed") {
  const isFull = style === "full";

  function struct({ fields }) {
    const body = {};
    for (const field of fields) {
      if (!includes(field.versions, version) || (!isFull && random.below(5) === 0)) continue;
      body[field.name] = value(field);
    }
    if (includes(message.flexibleVersions, version) && (isFull || random.below(3) === 0)) {
      const firstFree = Math.max(-1, ...fields.map(({ tag }) => tag ?? -1)) + 1;
      body["unknownTags"] = [
        { tag: firstFree, data: random.bytes(0) },
        { tag: random.pick(127, 128, 16_384), data: random.bytes(128 + random.below(3)) },
        // One below the highest, which Kafka 3.9 takes for its own end marker.
        { tag: 2 ** 31 - 2, data: randomBytes(random) },
      ].filter(() => isFull || random.pick(true, false));
    }
    return body;
  }

  function value({ type, isArray, nullableVersions }) {
    if (!isFull && includes(nullableVersions, version) && random.below(3) === 0) return null;
    const element = () => (typeof type === "string" ? primitives[type](random) : struct(type));
    if (!isArray) return element();
    const isLong = type === "int32" && random.below(10) === 0;
    const length = isLong ? 127 : isFull ? 1 : random.pick(0, 1, 2, 2);
    return Array.from({ length }, element);
  }

  return struct(message);
}
