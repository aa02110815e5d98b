import { expect, it } from "vitest";
import { toCsvRow } from "./export-formats.ts";
import { recordsIn } from "./file-records.ts";

const valuesIn = (text, encoding = "utf8") =>
  recordsIn(Buffer.from(text, encoding), "auto").records.map(({ value }) => value);
const two = ['{"a":9007199254740993}', '{"b":["], {"]}'];

it.for([
  [`[\n  ${two.join(",\n  ")}\n]`],
  [`[${two.join()}]`],
  [two.join("\r\n\r\n")],
  [two.join("").replaceAll(":", ":\n ")],
  [`\ufeff${two.join("\n")}`, "utf16le"],
])("a file gives its two JSON values (%#)", ([text, encoding]) =>
  expect(valuesIn(text, encoding)).toEqual(two),
);

it("a log gives its lines, and broken JSON gives no fragments", () => {
  expect(valuesIn("[INFO] up\n[2026-01-01] down")).toEqual(["[INFO] up", "[2026-01-01] down"]);
  expect(() => valuesIn('[\n{"a":1},\n{"a":}\n]')).toThrow("Line 3 starts JSON that is not valid");
  expect(() => valuesIn('[\n{"a":1}')).toThrow("ends before");
  expect(() => valuesIn("café", "latin1")).toThrow("not text");
});

it("a cell of CSV stays text in a spreadsheet", () => {
  const changed = ["=1+1", " +1", "-1+1", "@a", "\tx", "007", "9007199254740993", "12e3"];

  expect(toCsvRow(changed)).toBe(changed.map((cell) => `"'${cell}"`).join());
  expect(toCsvRow(["-1.5", "0", 'a"b'])).toBe('"-1.5","0","a""b"');
});
