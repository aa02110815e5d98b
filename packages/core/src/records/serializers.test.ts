import fc from "fast-check";
import { describe, expect, onTestFinished, test } from "vitest";
import { json } from "./serializers.ts";

const context = { topic: "t", field: "value" };
const exact = json({ bigint: true });
const read = (source, serializer = exact) =>
  serializer.deserialize(new TextEncoder().encode(source), context);
const write = (value) => exact.serialize(value, context);

describe("json({ bigint: true })", () => {
  test.each([
    ["9007199254740991", 9_007_199_254_740_991],
    ["9007199254740992", 9_007_199_254_740_992n],
    ["-9007199254740993", -9_007_199_254_740_993n],
    ["\ufeff [1, 9007199254740993 ]", [1, 9_007_199_254_740_993n]],
    ["9".repeat(400), 10n ** 400n - 1n],
    ["[0.12345678901234567891,1e30,9007199254740993.0]", [0.123_456_789_012_345_68, 1e30, 2 ** 53]],
    ['{"9007199254740993":"9007199254740993"}', { "9007199254740993": "9007199254740993" }],
    [
      String.raw`["\" 9007199254740993 \\",9007199254740993]`,
      ['" 9007199254740993 \\', 9_007_199_254_740_993n],
    ],
    ['{"a":9007199254740993,"a":"1"}', { a: "1" }],
  ])("reads %s", (source, expected) => {
    expect(read(source)).toEqual(expected);
  });

  test.each(["{9007199254740993:1}", "09007199254740993", "[9007199254740993"])(
    "refuses %s",
    (source) => expect(() => read(source)).toThrow(SyntaxError),
  );

  test("keeps __proto__ as an ordinary name", () => {
    const source = '{"__proto__":{"id":9007199254740993}}';
    expect(Object.getPrototypeOf(read(source))).toBe(Object.prototype);
    expect(write(read(source))).toBe(source);
  });

  test("writes bigints as numbers, whatever text is beside them", () => {
    expect(write(-5n)).toBe("-5");
    const value = { "\0bigint": ["\0bigint", '"\0bigint', "\0bigint\0bigint"], id: 2n ** 64n };
    expect(write(value)).toBe(
      JSON.stringify({ ...value, id: 0 }).replace(":0", ":18446744073709551616"),
    );
    expect(write([new Date(0), { toJSON: () => 7n }])).toBe('["1970-01-01T00:00:00.000Z",7]');
    expect(() => write(undefined)).toThrow("JSON has no form for undefined");
  });

  test("writes numbers although the program has given BigInt a toJSON", () => {
    Reflect.set(BigInt.prototype, "toJSON", () => "text");
    onTestFinished(() => void Reflect.deleteProperty(BigInt.prototype, "toJSON"));
    expect(write({ id: 1n })).toBe('{"id":1}');
  });

  test("restores any document", () => {
    const large = fc.bigInt().filter((each) => !Number.isSafeInteger(Number(each)));
    const leaf = fc.oneof(large, large.map(String), fc.integer(), fc.string(), fc.constant(null));
    fc.assert(
      fc.property(fc.anything({ values: [leaf] }), (value) => {
        expect(read(write(value))).toEqual(value);
      }),
    );
  });
});

test("plain json() rounds large integers, and a misspelt option is an error", () => {
  expect(read("9007199254740993", json())).toBe(2 ** 53);
  expect(() => json({ bigInt: true })).toThrow('Did you mean "bigint"?');
});
