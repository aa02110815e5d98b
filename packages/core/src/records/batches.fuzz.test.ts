import fc from "fast-check";
import { describe, expect, test } from "vitest";
import { compressionNames } from "../compression/codec.ts";
import { portableCodecs } from "../compression/portable-codecs.ts";
import { asRefusal, damaged, edits } from "../protocol/damage.fixture.ts";
import { decodeRecordBatches, encodeRecordBatch } from "./batch-codec.ts";
import { headerBytes } from "./batch-layout.ts";
import { forgeBatch, forgeMessage, reseal } from "./forged-batches.fixture.ts";

const settings = {
  numRuns: Number(process.env.FUZZ_RUNS ?? 100),
  seed: Number(process.env.FUZZ_SEED ?? 1),
};
// The number of runs bounds these tests.
const unhurried = { timeout: 0 };

const text = fc.string({ unit: "binary", maxLength: 40, size: "max" });
const field = fc.option(fc.oneof(text, fc.uint8Array({ maxLength: 70, size: "max" })));
const asBytes = (each) => (typeof each === "string" ? new TextEncoder().encode(each) : each);
const attempt = (bytes) =>
  decodeRecordBatches(bytes, { maxDecompressedBytes: 1_000_000 }).catch(asRefusal);

describe.for([0, 1, 2])("format %i", (format) => {
  const records = fc.array(
    fc.record({
      key: field,
      value: field,
      timestamp: fc.integer({ min: -1, max: 2 ** 52 - 1 }),
      headers: fc.array(fc.tuple(text, field), { maxLength: format === 2 ? 3 : 0 }),
    }),
    { minLength: 1, maxLength: 4 },
  );
  const codecs = compressionNames.slice(1, format === 2 ? undefined : -1);
  const anyCompression = fc.constantFrom("none", ...codecs);

  test("restores any records", unhurried, async () => {
    const property = fc.asyncProperty(records, anyCompression, async (list, compression) => {
      const batches = await decodeRecordBatches(
        await encodeRecordBatch(list, { format, compression }),
      );
      expect(batches.flatMap((batch) => batch.records)).toEqual(
        list.map(({ key, value, timestamp, headers }, index) => ({
          offset: BigInt(index),
          timestamp: format === 0 ? -1 : timestamp,
          key: asBytes(key),
          value: asBytes(value),
          headers: headers.map(([name, each]) => [name, asBytes(each)]),
        })),
      );
    });
    await fc.assert(property, settings);
  });

  test(
    "answers damage with records or a refusal, whether or not the checksum fits",
    unhurried,
    async () => {
      const property = fc.asyncProperty(
        records,
        anyCompression,
        edits,
        async (list, compression, changes) => {
          const bytes = damaged(await encodeRecordBatch(list, { format, compression }), changes);
          await attempt(bytes);
          await attempt(reseal(bytes));
        },
      );
      await fc.assert(property, settings);
    },
  );

  test("answers damage under sound compression with records or a refusal", unhurried, async () => {
    const property = fc.asyncProperty(
      records,
      fc.constantFrom(...codecs),
      edits,
      async (list, codec, changes) => {
        const { compress } = await portableCodecs.compressor(codec);
        const attributes = compressionNames.indexOf(codec);
        if (format === 2) {
          const payload = damaged((await encodeRecordBatch(list)).subarray(headerBytes), changes);
          await attempt(forgeBatch(compress(payload, 2), list.length, attributes));
          return;
        }
        const [first, ...rest] = await Promise.all(
          list.map((each) => encodeRecordBatch([each], { format })),
        );
        const set = Buffer.concat([reseal(damaged(first, changes)), ...rest]);
        await attempt(forgeMessage(format, compress(set, format), { attributes, offset: 9n }));
      },
    );
    await fc.assert(property, settings);
  });
});
