import { Zstd } from "@hpcc-js/wasm-zstd";
import fc from "fast-check";
import { describe, expect, test } from "vitest";
import { inTypeScript, inWebAssembly } from "./builds.fixture.ts";
import { portableCodecs } from "./portable-codecs.ts";
import { bytesOf, isSame, noise, orders, outcomeOf, repeated } from "./samples.fixture.ts";

const settings = {
  numRuns: Number(process.env.FUZZ_RUNS ?? 100),
  seed: Number(process.env.FUZZ_SEED ?? 1),
};
// The number of runs bounds these tests.
const unhurried = { timeout: 0 };
const maxBytes = 1_000_000;

const size = fc.oneof(
  { weight: 10, arbitrary: fc.nat(40) },
  { weight: 10, arbitrary: fc.nat(2000) },
  { weight: 1, arbitrary: fc.nat(100_000) },
);
const seed = fc.nat(5);

/** Stretches of noise, text and repeats. Few seeds, so that stretches also repeat each other. */
const content = fc
  .array(
    fc.oneof(
      fc.tuple(size, seed).map((shape) => noise(...shape)),
      fc.tuple(size, seed).map((shape) => orders(...shape)),
      fc.tuple(size, seed).map((shape) => noise(...shape).map((byte) => Math.clz32(byte) - 24)),
      fc
        .tuple(fc.uint8Array({ minLength: 1, maxLength: 20 }), size)
        .map((shape) => repeated(...shape)),
    ),
    { maxLength: 6 },
  )
  .map((stretches) => bytesOf(...stretches));

/** Mostly single bytes overwritten, since a change of length rarely gets past the framing. */
const damage = fc.array(
  fc.record({
    at: fc.nat(),
    change: fc.oneof(
      { weight: 5, arbitrary: fc.tuple(fc.constant(1), fc.nat(255)) },
      { weight: 1, arbitrary: fc.tuple(fc.nat(4), fc.uint8Array({ maxLength: 4 })) },
    ),
  }),
  { minLength: 1, maxLength: 3 },
);

function damaged(bytes, edits) {
  return edits.reduce((result, { at, change: [removed, added] }) => {
    const start = at % (result.length + 1);
    return bytesOf(result.subarray(0, start), added, result.subarray(start + removed));
  }, bytes);
}

function isRefusal(outcome) {
  return outcome === "CORRUPT_DATA" || outcome === "LIMIT_EXCEEDED";
}

function isSameOutcome(left, right) {
  return isRefusal(left) || isRefusal(right) ? left === right : isSame(left, right);
}

describe.for(["gzip", "snappy", "lz4", "zstd"])("%s", async (name) => {
  const { compress } = await portableCodecs.compressor(name);
  const { decompress } = await portableCodecs.decompressor(name);
  const read = (input, limit) => outcomeOf(() => decompress(input, limit, 2));

  test("restores what fits the limit, and refuses the rest", unhurried, () => {
    const property = fc.property(content, fc.integer({ min: -2, max: 2 }), (bytes, slack) => {
      const limit = Math.max(0, bytes.length + slack);
      const expected = bytes.length > limit ? "LIMIT_EXCEEDED" : bytes;
      return isSameOutcome(read(compress(bytes, 2), limit), expected);
    });
    fc.assert(property, settings);
  });

  test(
    "answers damage with a refusal or with bytes that earlier calls cannot affect",
    unhurried,
    () => {
      const other = compress(orders(5000, 99), 2);
      const property = fc.property(content, damage, (bytes, edits) => {
        const packed = compress(bytes, 2);
        const input = damaged(packed, edits);
        read(packed, maxBytes);
        const outcome = read(input, maxBytes);
        expect(isRefusal(outcome) || outcome instanceof Uint8Array).toBe(true);
        read(other, maxBytes);
        return isSameOutcome(outcome, read(input, maxBytes));
      });
      fc.assert(property, settings);
    },
  );
});

test("gzip never answers damage with wrong bytes", unhurried, async () => {
  const { compress } = await portableCodecs.compressor("gzip");
  const { decompress } = await portableCodecs.decompressor("gzip");
  const property = fc.property(content, damage, (bytes, edits) => {
    const outcome = outcomeOf(() => decompress(damaged(compress(bytes, 2), edits), maxBytes, 2));
    return isRefusal(outcome) || isSame(outcome, bytes);
  });
  fc.assert(property, settings);
});

test.for(["snappy", "lz4"])("both builds of %s write and read alike", unhurried, (name) => {
  const property = fc.property(content, damage, (bytes, edits) => {
    const packed = inWebAssembly[name].compress(bytes, 2);
    expect(isSame(inTypeScript[name].compress(bytes, 2), packed)).toBe(true);
    return [packed, damaged(packed, edits)].every((input) =>
      isSameOutcome(
        outcomeOf(() => inWebAssembly[name].decompress(input, maxBytes, 2)),
        outcomeOf(() => inTypeScript[name].decompress(input, maxBytes, 2)),
      ),
    );
  });
  fc.assert(property, settings);
});

test("zstd reads the reference library at any level", unhurried, async () => {
  const reference = await Zstd.load();
  const { decompress } = await portableCodecs.decompressor("zstd");
  const property = fc.property(content, fc.integer({ min: -7, max: 19 }), (bytes, level) =>
    isSame(decompress(reference.compress(bytes, level), bytes.length, 2), bytes),
  );
  fc.assert(property, settings);
});
