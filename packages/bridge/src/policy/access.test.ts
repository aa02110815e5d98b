import fc from "fast-check";
import { describe, expect, it } from "vitest";
import { Access } from "./access.ts";

const textOf = (...units) =>
  fc.string({ unit: fc.constantFrom(...units), minLength: 1, maxLength: 7 });

describe("a topic pattern", () => {
  it("matches as a regular expression would, with a star for any text and a dot for itself", () => {
    fc.assert(
      fc.property(textOf("a", "b", ".", "*", "*"), textOf("a", "b", "."), (pattern, name) => {
        const expression = new RegExp(`^${pattern.replaceAll(".", "\\.").replaceAll("*", ".*")}$`);
        expect(new Access({ topics: [pattern] }).seesTopic(name)).toBe(expression.test(name));
      }),
      { numRuns: 5000 },
    );
  });

  it("with many stars is not kept busy by a crafted name", () => {
    expect(new Access({ topics: ["*.*.*.*.*.*.*.*x*."] }).seesTopic(".".repeat(30_000))).toBe(
      false,
    );
  });

  it.each([
    ["*", false],
    ["_*", false],
    ["__*", true],
    ["__consumer_offsets", true],
  ])("%s matches an internal topic: %s", (pattern, expected) => {
    expect(new Access({ topics: [pattern] }).seesTopic("__consumer_offsets")).toBe(expected);
  });
});
