import { expect, it } from "vitest";
import { textFinder } from "./find-text.ts";
import { toMatcher } from "./match.ts";
import { parseSearch, toLiteral } from "./parse.ts";

const bytesOf = (text) => new TextEncoder().encode(text);
const records = [
  [
    "a-1",
    '{"city":"Oslo","total":10,"id":9007199254740993,"items":[{"sku":"x"},{"sku":"y"}],"a.b":1}',
    "web",
  ],
  [
    "a-2",
    '{"city":"São Paulo","total":250.5,"id":9007199254740992,"zip":"007","paid":true,"note":null}',
    "app",
  ],
  [Uint8Array.of(0, 0, 0, 42), "GET http://x/a?b=c at 10:30 or so", "web"],
  [null, null, "app"],
].map(([key, value, source], offset) => ({
  partition: offset % 2,
  offset: BigInt(offset),
  timestamp: Date.UTC(2026, 0, 1 + offset),
  key: typeof key === "string" ? bytesOf(key) : key,
  value: value && bytesOf(value),
  headers: [["source", bytesOf(source)]],
}));
const found = (text) =>
  records
    .filter(toMatcher(parseSearch(text)))
    .map(({ offset }) => offset)
    .join("");

it.for([
  ["OSLO", "0"],
  ['"são paulo"', "1"],
  ["http://x/a 10:30", "2"],
  ['"b=c" "or"', "2"],
  ["city=Oslo", "0"],
  ["city=oslo", ""],
  ['city="São Paulo"', "1"],
  [".city:sl", "0"],
  ["city!=Oslo", "123"],
  ["total>10", "1"],
  ["value.total=10.0..300", "01"],
  ["id=9007199254740993", "0"],
  ["zip=7", ""],
  ["zip<8 paid=true", "1"],
  ["items.sku=y items.0.sku=x", "0"],
  ['."a.b"=1', "0"],
  ["note=* or constructor=*", ""],
  ["note=null", "1"],
  ["value=null", "3"],
  ["key=42 or key:-2", "12"],
  ["header.source=web -oslo", "2"],
  ["not (partition=0 or offset>=3)", "1"],
  ["-(web) and time>=2026-01-03T00:00Z", "3"],
  [toLiteral('"city":"O'), "0"],
])("%s finds records %s", ([text, expected]) => expect(found(text)).toBe(expected));

it.for([
  ['"open', "quotation mark"],
  ["(a", "not closed"],
  ["a)", "has not opened"],
  ["a or", "lacks a term"],
  ["total > 5", "no spaces"],
  ["total>", "needs a value"],
  ["time>soon", "not a time"],
  ["offset=x", "whole number"],
])("%s is refused", ([text, problem]) => expect(() => found(text)).toThrow(problem));

it("finds text that JSON has escaped", () => {
  const record = { ...records[0], value: bytesOf(String.raw`{"a":"Troms\u00f8 http:\/\/b"}`) };

  expect(toMatcher(parseSearch('TROMSØ "http://b"'))(record)).toBe(true);
});

it("finds a number however its JSON is written", () => {
  const forms = ["0.3", " 0.30 ", "3e-1", '"0.3"', "[9,0.3]", "\n0.3", "0.3000000000000000"];
  const texts = forms.flatMap((form) => [
    `{"a":{"n":1},"n":${form}}`,
    `{"b":"n","n" :${form},"N":2}`,
  ]);
  const matches = toMatcher(parseSearch("n=0.3"));

  expect(texts.filter((text) => !matches({ ...records[0], value: bytesOf(text) }))).toEqual([]);
});

it("finds text in bytes wherever a search of the decoded text does", () => {
  const wordOf = (number) =>
    number
      .toString(3)
      .slice(1)
      .replace(/\d/g, (digit) => "aBb"[digit]);
  const words = Array.from({ length: 240 }, (_, index) => wordOf(index + 3));
  for (const needle of words.slice(0, 80)) {
    const isIn = textFinder(needle);
    expect(words.filter((word) => isIn(bytesOf(word)))).toEqual(
      words.filter((word) => word.toLowerCase().includes(needle.toLowerCase())),
    );
  }
});
