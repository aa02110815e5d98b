import fc from "fast-check";
import { describe, expect, it } from "vitest";
import { layOutJson, readableStart } from "./content.ts";

const layOut = (json) =>
  layOutJson(json)
    .map(({ text }) => text)
    .join("");

describe("a record's content", () => {
  it("is laid out as JSON.stringify would", () => {
    fc.assert(
      fc.property(fc.jsonValue({ maxDepth: 5 }), (value) => {
        expect(layOut(JSON.stringify(value))).toBe(JSON.stringify(value, null, 2));
      }),
    );
  });

  it("keeps the numbers and names that parsing would change", () => {
    expect(layOut('{"2":1.10,"1":9007199254740993,"1":[ ]}')).toBe(
      '{\n  "2": 1.10,\n  "1": 9007199254740993,\n  "1": []\n}',
    );
  });

  it("is text even when cut inside a character, and otherwise only if it is readable", () => {
    expect(readableStart(new TextEncoder().encode("aé€"), 4)).toBe("aé…");
    expect(readableStart(Uint8Array.of(0x61, 0xff), 4)).toBeUndefined();
    expect(readableStart(Uint8Array.of(0x61, 0), 4)).toBeUndefined();
  });
});
