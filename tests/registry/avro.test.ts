import { describe, expect, it } from "vitest";
import { makeRead } from "../../packages/registry/src/avro/read.ts";
import { makeWrite } from "../../packages/registry/src/avro/write.ts";
import { failureOf, range } from "../support/kafka.ts";
import { RandomAvro } from "./random-avro.ts";
import { asValue, fromHex, hexOf, inMemory, recordOf, useAvroJudge } from "./support.ts";

const askJava = useAvroJudge();
const seeds = range(Number(process.env.ISOKAFKA_AVRO_SEEDS ?? 600), 1);

const textOf = (schema) => ({ schema: JSON.stringify(schema), referenced: [] });
const encode = (schema, value, options = {}) =>
  hexOf(makeWrite(textOf(schema), options).encode(value, new Uint8Array()));
const decode = (schema, hex, options = {}, reader = null) =>
  makeRead(textOf(schema), options, reader ? textOf(reader) : undefined)(fromHex(hex), 0);
/** `toEqual` takes a field named `constructor` for the object's class, and cannot see `__proto__`. */
const spelt = (value) =>
  JSON.stringify(value, (_, part) => {
    if (typeof part === "number" || typeof part === "bigint") return `${typeof part} ${part}`;
    if (part instanceof Uint8Array) return `bytes ${hexOf(part)}`;
    return part && typeof part === "object" && !Array.isArray(part)
      ? ["object", ...Object.entries(part).sort(([left], [right]) => (left < right ? -1 : 1))]
      : part;
  });

/** In a record, since a schema of plain bytes has a framing of its own. */
function trial(seed) {
  const random = new RandomAvro(seed);
  const schema = recordOf("Root", { it: random.schema() });
  return { random, schema, text: JSON.stringify(schema) };
}

describe("Java's Avro", () => {
  it("reads what we write and writes what we read, for random schemas and values", async () => {
    for (const seed of seeds) {
      const { random, schema, text } = trial(seed);
      for (const inBlocks of [false, true]) {
        const [value, json] = random.value(schema);
        const what = `seed ${seed}: ${text} ${json}`.slice(0, 2000);
        // The command's JSON holds all that the bytes do.
        const asJson = decode(schema, encode(schema, value), { isJson: true });
        expect([
          what,
          await askJava("equals", text, json, encode(schema, value)),
          spelt(decode(schema, await askJava("encode", text, json, inBlocks))),
          await askJava("equals", text, json, encode(schema, asJson, { isJson: true })),
        ]).toEqual([what, "true", spelt(value), "true"]);
      }
    }
  });

  it("resolves records to a reader's schema as we do, and refuses the same ones", async () => {
    const outcomes = { read: 0, refused: 0 };
    for (const seed of seeds) {
      const { random, schema, text } = trial(seed);
      const reader = random.evolve(schema, true);
      const hex = encode(schema, random.value(schema)[0]);
      const theirs = await askJava("resolve", text, JSON.stringify(reader), hex);
      const isRefused = theirs.startsWith("refused");
      const ours = await Promise.resolve()
        .then(() => spelt(decode(schema, hex, {}, reader)))
        .catch(({ message }) => message.replace(/:.*/, ""));
      const what = `seed ${seed}: ${text} ${JSON.stringify(reader)} ${theirs}`.slice(0, 3000);
      expect([what, ours]).toEqual([
        what,
        isRefused ? "It does not fit the reader's schema" : spelt(decode(reader, theirs)),
      ]);
      outcomes[isRefused ? "refused" : "read"]++;
    }
    expect(Math.min(outcomes.read, outcomes.refused * 10)).toBeGreaterThan(seeds.length / 10);
  });

  const fixed = (size) => ({ type: "fixed", name: "F", size });
  it.each([
    ["date", "int", "1969-12-31"],
    ["date", "int", "+012345-01-02", "+12345-01-02"],
    ["time-millis", "int", "23:59:59.999"],
    ["time-micros", "long", "00:00:01.000001"],
    ["timestamp-millis", "long", new Date("1969-12-31T23:59:59.999Z"), "1969-12-31T23:59:59.999Z"],
    ["timestamp-micros", "long", "1969-12-31T23:59:59.999999Z"],
    ["timestamp-nanos", "long", "2262-04-11T23:47:16.854775807Z"],
    ["local-timestamp-millis", "long", "2026-01-31T09:30:01.005"],
    ["local-timestamp-micros", "long", "1900-01-31T09:30:01.000005"],
    ["local-timestamp-nanos", "long", "2026-01-31T09:30:01.000000005"],
    ["decimal", { type: "bytes", precision: 30, scale: 2 }, "-1234567890123456789012345678.90"],
    ["decimal", { type: "bytes", precision: 3, scale: 3 }, "0.128"],
    ["decimal", { ...fixed(4), precision: 9, scale: 4 }, "-0.0001"],
    ["big-decimal", "bytes", "-12.3400"],
    ["big-decimal", "bytes", "12e3", "1.2E+4"],
    ["uuid", fixed(16), "123e4567-e89b-12d3-a456-426614174000"],
    ["uuid", "string", "123e4567-e89b-12d3-a456-426614174000"],
    ["duration", fixed(12), { months: 1, days: 2, milliseconds: 4_000_000_000 }, "P1M2T1111:06:40"],
  ])("means the same by %s: %#", async (logicalType, base, value, shown = value) => {
    const schema = recordOf("Root", {
      it: { ...(typeof base === "string" ? { type: base } : base), logicalType },
    });
    const hex = encode(schema, { it: value });

    expect(
      (await askJava("show", JSON.stringify(schema), hex)).replace(/^\{"it": "?|"?\}$/g, ""),
    ).toBe(shown);
    expect(decode(schema, hex)).toEqual({ it: value });
    const underlying = decode(schema, hex, { logicalTypes: false });
    expect([
      encode(schema, underlying),
      encode(schema, underlying, { logicalTypes: false }),
    ]).toEqual([hex, hex]);
  });
});

describe("writing Avro", () => {
  const money = { type: "bytes", logicalType: "decimal", precision: 4, scale: 2 };
  const order = recordOf("Order", {
    id: "long",
    note: ["null", "string"],
    lines: {
      of: {
        type: "array",
        items: recordOf("Line", { count: "int", price: { of: money, default: "\u0001" } }),
      },
      default: [],
    },
    at: { of: { type: "long", logicalType: "timestamp-micros" }, default: 0 },
    either: { of: ["null", "int", "double"], default: null },
  });

  it("fills in defaults and nulls, and takes numbers for longs and dates for timestamps", () => {
    const written = encode(order, {
      id: 7,
      lines: [{ count: 1 }, { count: 2, price: 1.5 }],
      at: new Date(1),
      either: { int: 3 },
    });
    expect(decode(order, written)).toEqual({
      id: 7n,
      note: null,
      lines: [
        { count: 1, price: "0.01" },
        { count: 2, price: "1.50" },
      ],
      at: "1970-01-01T00:00:00.001000Z",
      either: { int: 3 },
    });
  });

  it.each([
    [{}, "id is missing"],
    [{ id: 2 ** 53 }, "id must be a bigint of 64 bits, or a safe integer"],
    [{ id: 2n ** 63n }, "id must be a bigint of 64 bits"],
    [{ id: 1, notes: "x" }, 'It has "notes", which its schema lacks. Did you mean "note"?'],
    [{ id: 1, note: 5 }, "note must be one of null, string, not 5"],
    [
      { id: 1, lines: [{ count: 1 }, { count: 1.5 }] },
      "lines[1].count must be an integer of 32 bits",
    ],
    [{ id: 1, lines: [{ count: 1, price: "0.005" }] }, "lines[0].price must be a decimal"],
    [{ id: 1, lines: [{ count: 1, price: "100" }] }, "of at most 4 digits"],
    [{ id: 1, at: "2026-02-30T00:00:00Z" }, "at must be a Date"],
    [{ id: 1, at: "2026-01-01T00:00:00" }, "at must be a Date"],
    [{ id: 1, at: new Date(Number.NaN) }, "at must be a Date"],
    [{ id: 1, either: 3 }, 'either must name its type, as in { "double": value }'],
  ])("refuses what it would have to change: %#", (value, message) => {
    expect(() => encode(order, value)).toThrow(message);
  });

  it("gives bytes that a later record does not write over, after a refusal too", () => {
    const { encode: write } = makeWrite(textOf(["string", "int"]), {});
    const texts = range(300).map((each) => String(each).repeat(each % 50 === 0 ? 70_000 : 200));
    const written = texts.map((text) => {
      expect(() => write(0.5, Uint8Array.of(9))).toThrow();
      return write(text, Uint8Array.of(9));
    });
    expect(written.map((bytes) => makeRead(textOf(["string", "int"]), {})(bytes, 1))).toEqual(
      texts,
    );
  });
});

describe("reading Avro", () => {
  it('with longs: "number" refuses what a number cannot hold, unless the reader drops it', () => {
    const schema = recordOf("R", { small: "long", large: "long" });
    const hex = encode(schema, { small: -(2 ** 53 - 1), large: 2n ** 53n + 1n });

    expect(() => decode(schema, hex, { longs: "number" })).toThrow(
      'the long 9007199254740993, which longs: "number" cannot hold',
    );
    expect(decode(schema, hex, { longs: "number" }, recordOf("R", { small: "long" }))).toEqual({
      small: -(2 ** 53 - 1),
    });
  });

  it("leaves a time that no Date can hold as its number, and refuses a change of unit or scale", () => {
    const time = (unit) => ({ type: "long", logicalType: `timestamp-${unit}` });
    const decimal = (scale) =>
      recordOf("R", { it: { type: "bytes", logicalType: "decimal", precision: 5, scale } });

    expect(decode(time("millis"), encode(time("millis"), 2n ** 63n - 1n))).toBe(2n ** 63n - 1n);
    expect(() => decode(time("micros"), "02", {}, time("millis"))).toThrow("cannot be read as");
    expect(() => decode(decimal(1), "0201", {}, decimal(2))).toThrow("cannot be read as");
  });

  it("has a schema of plain bytes without its length, as Confluent's serializers do", async () => {
    const serializer = inMemory().registry.avro({ schema: '"bytes"', autoRegister: true });
    const written = await serializer.serialize(fromHex("aabb"), asValue());

    expect([hexOf(written), await serializer.deserialize(written, asValue())]).toEqual([
      "0000000001aabb",
      fromHex("aabb"),
    ]);
    expect(
      (await failureOf(Promise.resolve().then(() => serializer.serialize("x", asValue())))).message,
    ).toMatch(/Uint8Array/);
  });
});
