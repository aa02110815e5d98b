import fc from "fast-check";
import { describe, expect, it } from "vitest";
import * as avro from "../../packages/registry/src/avro/read.ts";
import { makeWrite } from "../../packages/registry/src/avro/write.ts";
import * as json from "../../packages/registry/src/json/validated.ts";
import * as protobuf from "../../packages/registry/src/protobuf/read.ts";
import { getReferenced } from "../../packages/registry/src/rest-api.ts";
import { range } from "../support/kafka.ts";
import { RandomAvro } from "./random-avro.ts";
import { randomProto } from "./random-proto.ts";
import { fromHex, recordOf } from "./support.ts";

const numRuns = Number(process.env.ISOKAFKA_FUZZ_RUNS ?? 1500);
const textOf = (schema, referenced = []) => ({
  schema: typeof schema === "string" ? schema : JSON.stringify(schema),
  referenced,
});
const readAvro = (schema, hex, reader) => () =>
  avro.makeRead(textOf(schema), {}, reader && textOf(reader))(fromHex(hex), 0);
const readProto =
  (schema, hex = "00", referenced = []) =>
  () =>
    protobuf.makeRead(textOf(schema, referenced), {})(fromHex(hex), 0);

/** Each level holds the one below ten times, so that thirty levels hold 10^30. */
const tower = (fieldOf) =>
  range(30).reduce(
    (inner, level) => ({
      type: "record",
      name: `L${level}`,
      fields: range(10).map((each) => fieldOf(`f${each}`, each === 0 ? inner : inner.name)),
    }),
    recordOf("Empty", {}),
  );

describe("a hostile", () => {
  const list = recordOf("List", { next: ["null", "List"] });
  const wide = `syntax = "proto3"; message M { repeated M all = 1; map<int32, M> by = 2; ${range(
    3000,
    3,
  )
    .map((each) => `string f${each} = ${each};`)
    .join(" ")} }`;
  it.each([
    [
      "count of empty items",
      readAvro({ type: "array", items: "null" }, "feffffffffffffff7f 00"),
      /too many items/,
    ],
    [
      "run of blocks",
      readAvro({ type: "array", items: recordOf("E", {}) }, "fe7f".repeat(1000)),
      /too many items/,
    ],
    ["length", readAvro(recordOf("R", { it: "bytes" }), "feffffff0f"), /wrong length/],
    ["negative length", readAvro('"string"', "01"), /wrong length/],
    ["varint with no end", readAvro('"long"', "ff".repeat(100)), /ends too soon/],
    ["branch", readAvro(["null", "int"], "01"), /branch or a symbol/],
    ["depth of records", readAvro(list, "02".repeat(100_000)), /nested over 500/],
    ["record that holds itself", readAvro(recordOf("R", { it: "R" }), ""), /nested over 500/],
    [
      "tower of empty records",
      readAvro(
        tower((name, type) => ({ name, type })),
        "",
      ),
      /too many items/,
    ],
    [
      "tower of defaults",
      readAvro(
        recordOf("L29", {}),
        "",
        tower((name, type) => ({ name, type, default: {} })),
      ),
      /default of "f0"/,
    ],
    [
      "depth of an Avro schema",
      readAvro(`${'{"type":"array","items":'.repeat(1000)}"int"${"}".repeat(1000)}`, "00"),
      /nested over 200/,
    ],
    ["depth of messages in text", readProto("message M {".repeat(100_000)), /nested over 100/],
    ["comment with no end", readProto(`/* ${"* ".repeat(1_000_000)}`), /comment does not end/],
    [
      "cycle of imports",
      readProto('import "a";', "00", [
        { name: "a", schema: 'import "b";' },
        { name: "b", schema: 'import "a";' },
      ]),
      /imports itself/,
    ],
    [
      "depth of messages",
      readProto(
        "message M { optional group G = 1 { optional M m = 2; } }",
        `00${"0b127f".repeat(1000)}`,
      ),
      /recursion depth|premature EOF/,
    ],
    [
      "list of empty, wide messages",
      readProto(wide, `00${"0a00".repeat(400_000)}`),
      /too many messages/,
    ],
    [
      "map of empty, wide messages",
      readProto(wide, `00${"1200".repeat(400_000)}`),
      /too many messages/,
    ],
    [
      "cycle of $ref",
      () => json.makeRead(textOf({ $ref: "#" }), {})(fromHex("31"), 0),
      /stack|too many steps/,
    ],
    [
      "tower of $ref",
      () => {
        const definitions = Object.fromEntries(
          range(60).map((each) => [
            each,
            each === 0
              ? {}
              : { allOf: range(2).map(() => ({ $ref: `#/definitions/${each - 1}` })) },
          ]),
        );
        return json.makeRead(textOf({ definitions, $ref: "#/definitions/59" }), {})(
          fromHex("31"),
          0,
        );
      },
      /too many steps/,
    ],
  ])("%s gets an error", (_, read, message) => {
    expect(read).toThrow(message);
  });

  it("field named __proto__ is a field like any other", () => {
    const polluting = recordOf("Inner", { isAdmin: "boolean" });
    const schema = {
      type: "record",
      name: "R",
      fields: [
        { name: "__proto__", type: polluting },
        { name: "map", type: { type: "map", values: "Inner" } },
      ],
    };
    const name = Buffer.from("__proto__").toString("hex");
    const record = readAvro(schema, `01 02 12${name} 01 00`)();
    const { map } = readProto(
      'syntax = "proto3"; message M { map<string, M> map = 1; }',
      `00 0a0d 0a09${name} 1200`,
    )();

    for (const each of [record, record.map, map])
      expect([Object.getPrototypeOf(each), Object.hasOwn(each, "__proto__")]).toEqual([
        Object.prototype,
        true,
      ]);
  });

  it("chain of references ends at its limit, and a cycle at its start", async () => {
    const reference = (number) => ({ name: `n${number}`, subject: "s", version: number });
    const following = (next) =>
      getReferenced([reference(1)], async ({ version }) => ({
        schema: "",
        references: [reference(next(version))],
      }));

    await expect(following((version) => version + 1)).rejects.toThrow("over 500 schemas");
    expect((await following((version) => (version % 2) + 1)).map(({ name }) => name)).toEqual([
      "n2",
      "n1",
    ]);
  });
});

describe("damage", () => {
  const edits = fc.array(fc.tuple(fc.nat(), fc.nat(4), fc.nat()), { minLength: 1, maxLength: 4 });
  /** Each edit puts a piece, or nothing, in place of a few items. */
  const damaged = (items, given, pieces) => {
    const result = [...items];
    for (const [at, count, piece] of given)
      result.splice(
        at % (result.length + 1),
        count % 3,
        ...(count > 2 ? [] : [pieces[piece % pieces.length]]),
      );
    return result;
  };
  /** It reads, or fails with words of ours rather than of the engine's. */
  const outcomeOf = (read) => {
    try {
      read();
      return "read";
    } catch ({ message }) {
      return /^(It |Its |Bytes follow|(The schema to read with.*)?The (Avro|Protobuf) schema is not valid)/.test(
        message,
      ) && !/undefined|not a function|not iterable/.test(message)
        ? "refused"
        : message;
    }
  };

  it("to Avro's bytes or schema is read or refused", () => {
    const pieces = [
      "null",
      "[]",
      "{}",
      "-1",
      "1e99",
      '"record"',
      '"fixed"',
      '"a.T0"',
      '"type"',
      '"default"',
      '"name"',
      '"decimal"',
    ];
    fc.assert(
      fc.property(fc.nat(), edits, (seed, given) => {
        const random = new RandomAvro(seed);
        const schema = recordOf("Root", { it: random.schema() });
        const bytes = makeWrite(textOf(schema), {}).encode(
          random.value(schema)[0],
          new Uint8Array(),
        );
        const tokens = JSON.stringify(schema).split(/("[^"]*")/);
        const swapped = given
          .reduce(
            (all, [at, , piece]) =>
              all.with((at % tokens.length) | 1 || 1, pieces[piece % pieces.length]),
            [...tokens, ""],
          )
          .join("");
        const garbled = Uint8Array.from(damaged(bytes, given, [0, 1, 2, 0x7f, 0x80, 0xff]));
        const read = (text, payload, reader) =>
          outcomeOf(() => avro.makeRead(textOf(text), {}, reader)(payload, 0));
        for (const outcome of [
          read(schema, garbled),
          read(swapped, bytes),
          read(schema, bytes, textOf(swapped)),
        ])
          expect(outcome).toMatch(/^(read|refused)$/);
      }),
      { numRuns },
    );
  });

  it("to `.proto` text is read or refused", () => {
    const pieces = [
      "{",
      "}",
      ";",
      "=",
      '"',
      "/*",
      ".",
      "<",
      "[",
      "message",
      "map",
      "group",
      "option",
      "oneof",
      "extend",
      "A",
      "0",
      "99999999999",
      "\\",
    ];
    fc.assert(
      fc.property(fc.nat(), edits, (seed, given) => {
        const text = damaged(randomProto(seed).split(/(\W)/).filter(Boolean), given, pieces).join(
          "",
        );
        expect(outcomeOf(() => protobuf.makeRead(textOf(text), {}))).toMatch(/^(read|refused)$/);
      }),
      { numRuns },
    );
  });
});
