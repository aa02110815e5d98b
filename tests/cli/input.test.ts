import { describe, expect, it } from "vitest";
import { readEntries } from "../../packages/cli/src/input/entries.ts";
import { bytesOf, connect, createTopic, readAll } from "../support/kafka.ts";
import { complaint, fileWith, output, run } from "./command.ts";

/** Byte by byte, so that every place where a chunk can end is tried. */
async function entriesOf(text, flags = {}, name = "") {
  const entries = [];
  const chunks = Array.from(Buffer.from(text), (byte) => Buffer.of(byte));
  try {
    for await (const some of readEntries(chunks, name, flags, 100))
      entries.push(...some.map((entry) => entry.text));
  } catch (error) {
    entries.push(error.message);
  }
  return entries;
}

const pretty = (value) => JSON.stringify(value, null, 2);
const two = [
  { id: 1, note: 'a "], {\\' },
  { id: 2, list: [1, [2]] },
];
const compact = two.map((each) => JSON.stringify(each));

describe("JSON", () => {
  it.for([
    ["an array", pretty(two), {}],
    ["an array with an element a line", `[${compact.join(",\n")}]`, {}],
    ["objects one after another", two.map(pretty).join("\n\n"), {}],
    ["a whole line, and then an object", `${compact[0]}\n${pretty(two[1])}`, {}],
    ["a file from Windows", `\ufeff${pretty(two).replaceAll("\n", "\r\n")}\r\n`, {}],
    ["an array on one line", JSON.stringify(two), { input: "json" }],
  ])("gives two records from %s", async ([, text, flags]) => {
    expect(await entriesOf(text, flags)).toEqual(compact);
  });

  it("keeps the digits of numbers", async () => {
    expect(await entriesOf('{\n "a": 9007199254740993,\n "b": 1.50\n}')).toEqual([
      '{"a":9007199254740993,"b":1.50}',
    ]);
  });

  it.for([
    ["[1, 2]\n[3]"],
    ["[INFO] up\n{ broken"],
    ['{"a":1}\n{"cut":'],
    ["text\n{\n}"],
    ["[INFO] config {\n  a = 1\n}"],
    ["[2026-01-01] up\n[\ndown"],
  ])("leaves lines as lines (%#)", async ([text]) =>
    expect(await entriesOf(text)).toEqual(text.split("\n")),
  );

  it.for([
    ['[\n{"a":1},\n{"a":}\n]', ['{"a":1}'], /^Line 3 is not valid JSON\. .*--input lines/],
    ['[\n{"a":1},\n', ['{"a":1}'], /^Line 1 is not valid JSON: the input ends/],
    ["[\n1\n2\n]", [], /^Line 2 is not valid JSON/],
    ["// mine\n{\n}", [], /^Line 1 is not valid JSON/],
    [`{\n${'"a":1,\n'.repeat(300)}`, [], /^Line 1 .* over 1,600 bytes/],
  ])("never gives fragments (%#)", async ([text, before, problem]) => {
    expect(await entriesOf(text, {}, "a.json")).toEqual([
      ...[before].flat(),
      expect.stringMatching(problem),
    ]);
  });
});

describe("CSV", () => {
  const rows = [
    String.raw`{"id":"007","note":"a, \"b\";\nc","age":41}`,
    '{"id":"8","note":"","age":null}',
  ];
  const clean = 'id,note,age\n007,"a, ""b"";\nc",41\n8,,\n';
  const flags = { input: "csv", number: ["age"] };

  it.for([
    ["commas", clean],
    ["semicolons", 'id;note;age\n007;"a, ""b"";\nc";41\n8;;'],
    ["tabs", 'id\tnote\tage\n007\t"a, ""b"";\nc"\t41\n8\t\t'],
    [
      "Excel's habits",
      '\ufeffsep=;\r\n id ;note;age;;\r\n007;"a, ""b"";\r\nc";41;;\r\n;;;;\r\n8;;;;\r\n',
    ],
    ["two files joined", clean.replace("8,,", "id,note,age\n8,,")],
  ])("gives the same objects with %s", async ([, text]) => {
    expect(await entriesOf(text, flags)).toEqual(rows);
  });

  it.for([
    ["Report,,\nid,note,age", /^Line 2 has text in column 2.*--skip-lines 1/, { input: "csv" }],
    ["id,id", /^Line 1 .* "id" twice/, { input: "csv" }],
    ["id,age\n1", /^Line 2 has 1 cell, and the header has 2/, { input: "csv" }],
    ['id,age\n"1,2\n3,4', /^Line 2 has a quotation mark that is not closed/, { input: "csv" }],
    ['id, age\n1, "2"', /^Line 2 has a space between/, { input: "csv" }],
    ["id;age\n1;1,5", /^Line 2 has "1,5" under "age", which is not a number/, flags],
  ])("names what is wrong (%#)", async ([text, problem, more]) => {
    expect(await entriesOf(text, more)).toEqual([expect.stringMatching(problem)]);
  });

  it("starts below a title", async () => {
    expect(await entriesOf(`Report\n\n${clean}`, { ...flags, skipLines: 1 })).toEqual(rows);
  });
});

it("a delimiter may be long, and its records may hold line breaks", async () => {
  expect(await entriesOf("a\nb→→é→→→→c\n", { delimiter: "→→" })).toEqual(["a\nb", "é", "c"]);
  expect(await entriesOf("a\0b\0", { delimiter: "\0" })).toEqual(["a", "b"]);
});

describe("produce", () => {
  async function written(flags, input, { hasNotes = false, ...reading } = {}) {
    const client = connect();
    const topic = await createTopic(client, { partitions: 1, configs: { "retention.ms": -1 } });
    await (hasNotes ? run : output)(`produce -t ${topic} ${flags}`.trim(), { input });
    return readAll(client, topic, reading);
  }

  it("writes a file's array as its elements, keyed by a field", async () => {
    const file = await fileWith(
      '[\n{"user": {"id": 9007199254740993}},\n{"user": {"id": "é"}}\n]',
      "a.json",
    );

    expect(await written(`${file} --key-field user.id`, "")).toMatchObject([
      { key: "9007199254740993", value: '{"user":{"id":9007199254740993}}' },
      { key: "é" },
    ]);
  });

  it("takes CSV for a keyed file that is not JSON, and names a column that is not there", async () => {
    expect(await written("--key-field id", "id,name\n1,Zoë")).toMatchObject([
      { key: "1", value: '{"id":"1","name":"Zoë"}' },
    ]);
    const topic = await createTopic(connect());
    expect(await complaint(`produce ${topic} --key-field ID`, { input: "id\n1" })).toContain(
      'Line 1 is taken for the header, and has no column "ID", only "id".',
    );
  });

  it("writes JSON keys and values as they stand, with a time in ISO 8601", async () => {
    const input =
      '{"key":42,"value":{"id": 9007199254740993},"timestamp":"2025-06-01T09:30:00Z","headers":{"try":1}}';

    expect(await written("--json", input)).toMatchObject([
      {
        key: "42",
        value: '{"id": 9007199254740993}',
        timestamp: Date.UTC(2025, 5, 1, 9, 30),
        headers: [["try", bytesOf("1")]],
      },
    ]);
  });

  it("reads what rpk prints", async () => {
    const place = { topic: "t", timestamp: 5, partition: 0 };
    const dump = [
      { ...place, key: "k", value: "v", headers: [{ key: "h", value: "1" }], offset: 0 },
      { ...place, key: "gone", offset: 1 },
    ];

    expect(await written("--json", dump.map(pretty).join("\n"), { hasNotes: true })).toMatchObject([
      { key: "k", value: "v", timestamp: 5, headers: [["h", bytesOf("1")]] },
      { key: "gone", value: null },
    ]);
  });

  it("writes a whole input as one record, and fragments if lines are asked for", async () => {
    const bytes = Buffer.from("\xff\n\0\r\n", "latin1");

    expect(await written("--input whole --acks 1", bytes, { value: undefined })).toMatchObject([
      { value: new Uint8Array(bytes) },
    ]);
    expect(await written("-l", "{\n}")).toMatchObject([{ value: "{" }, { value: "}" }]);
  });
});
