import { create, toBinary } from "@bufbuild/protobuf";
import { createRegistry } from "isokafka/registry";
import { describe, expect, it } from "vitest";
import { knownPaths } from "../../packages/registry/src/protobuf/known-files.ts";
import { link } from "../../packages/registry/src/protobuf/link.ts";
import { failureOf, range } from "../support/kafka.ts";
import { compileWithBuf } from "./buf.ts";
import { randomProto } from "./random-proto.ts";
import { asValue, fromHex, hexOf, inMemory, outside } from "./support.ts";

/** All that decides how a file's messages are read and written. */
function outlineOf({
  messages,
  nestedMessages = messages,
  enums,
  nestedEnums = enums,
  fields = [],
  typeName,
}) {
  const fieldOutline = (field) => ({
    ...Object.fromEntries(
      [
        "name",
        "number",
        "localName",
        "jsonName",
        "fieldKind",
        "scalar",
        "mapKey",
        "presence",
        "packed",
        "delimitedEncoding",
        "utf8Validation",
      ].map((name) => [name, field[name]]),
    ),
    type: (field.message ?? field.enum)?.typeName,
    oneof: field.oneof?.name,
    default: field.getDefaultValue?.(),
  });
  return {
    typeName,
    fields: fields.map(fieldOutline),
    messages: nestedMessages.map(outlineOf),
    enums: nestedEnums.map(({ typeName: name, open, values }) => [
      name,
      open,
      values.map((each) => [each.name, each.number]),
    ]),
  };
}

const shop = `syntax = "proto3"; package shop;
  import "common/money.proto"; import "google/protobuf/timestamp.proto"; import "google/protobuf/struct.proto"; import "google/protobuf/wrappers.proto";
  message First { string name = 1; }
  enum Kind { NONE = 0; GIFT = 1; }
  message Order {
    map<string, int64> counts = 1;
    message Line { uint64 sku_id = 1; common.Money price = 2; }
    repeated Line lines = 2;
    google.protobuf.Timestamp at = 3;
    oneof payer { string card = 4; First person = 5; }
    Kind kind = 6;
    google.protobuf.Struct extra = 7;
    google.protobuf.StringValue note = 8;
  }`;
const money = 'syntax = "proto3"; package common; message Money { sint64 cents = 1; }';
const order = {
  counts: { a: 2n ** 63n - 1n },
  lines: [{ skuId: 2n ** 64n - 1n, price: { cents: -5n } }],
  at: { seconds: 1n },
  payer: { case: "person", value: { name: "é" } },
  kind: 1,
  extra: { any: [1, "x"] },
  note: "n",
};

async function withShop(more = {}) {
  const made = inMemory();
  await made.registry.register("money", { type: "PROTOBUF", schema: money });
  const references = [{ name: "common/money.proto", subject: "money", version: 1 }];
  const writerOf = (message) =>
    made.registry.protobuf({ schema: shop, references, message, autoRegister: true, ...more });
  return { ...made, writerOf };
}

describe("`.proto` text", () => {
  it("gives the descriptors that buf gives, for random files", async () => {
    const files = Object.fromEntries(
      range(300, 1).map((seed) => [`f${seed}.proto`, randomProto(seed)]),
    );
    const theirs = await compileWithBuf(files);
    for (const [path, schema] of Object.entries(files))
      expect([schema, outlineOf(link({ schema, referenced: [] }).file)]).toEqual([
        schema,
        outlineOf(theirs.getFile(path)),
      ]);
  });

  it("has the imports that a registry takes for granted, as Confluent's client has them", () => {
    const paths = knownPaths().filter((path) => /^(google\/type|confluent\/types)\//.test(path));
    for (const path of paths) {
      const generated = outside(
        `@confluentinc/schemaregistry/dist/${path.replace(".proto", "_pb.js")}`,
      );
      const { file } = link({ schema: `import "${path}";`, referenced: [] });
      expect(outlineOf(file.dependencies[0])).toEqual(
        outlineOf(Object.values(generated).find(({ kind }) => kind === "file")),
      );
    }
    expect(paths.length).toBe(17);
  });

  it("needs no file that only its options use, and names one that a field does", () => {
    const text = (field) => ({
      schema: `syntax = "proto3"; import "confluent/meta.proto"; import "mine.proto";
        extend Mine { string more = 100; }
        message M { option (confluent.message_meta) = { doc: "}" params: [{ key: "a" }] }; ${field} v = 1 [(confluent.field_meta).tags = "PII"]; }`,
      referenced: [],
    });
    expect(link(text("string")).file.messages[0].fields.length).toBe(1);
    expect(() => link(text("Mine"))).toThrow(
      /no type "Mine". No reference is given for .*mine\.proto/,
    );
    expect(() => link({ schema: "message M {\n int32 a 1; }", referenced: [] })).toThrow(
      '"=" is missing before "1", on line 2',
    );
  });
});

describe("Protobuf records", () => {
  it("start with Confluent's message indexes, which count no map's entry", async () => {
    const { registry, writerOf } = await withShop();
    const startOf = async (message) =>
      hexOf(await writerOf(message).serialize({}, asValue())).slice(10);

    expect([await startOf(), await startOf("shop.Order"), await startOf("Order.Line")]).toEqual([
      "00",
      "0202",
      "040200",
    ]);
    expect(await registry.decoder().deserialize(fromHex("0000000002 040200 0807"))).toEqual({
      $typeName: "shop.Order.Line",
      skuId: 7n,
    });
    for (const indexes of ["0204", "040202", "01", "ffffffff07"])
      await expect(async () =>
        registry.decoder().deserialize(fromHex(`0000000002 ${indexes}`)),
      ).rejects.toThrow(/lacks|ends too soon/);
  });

  it("count a map's entry where the registry's text declares it, as Java does", async () => {
    const { registry } = inMemory();
    const schema = `syntax = "proto3"; message M { repeated CountsEntry counts = 1;
      message CountsEntry { option map_entry = true; string key = 1; int32 value = 2; } message Inner { int32 v = 1; } }`;
    await registry.register("t-value", { type: "PROTOBUF", schema });

    expect(
      hexOf(await registry.protobuf({ message: "M.Inner" }).serialize({ v: 1 }, asValue())),
    ).toBe("00000000010400020801");
    expect(
      await registry
        .decoder()
        .deserialize(await registry.protobuf().serialize({ counts: { a: 1 } }, asValue())),
    ).toEqual({ $typeName: "M", counts: { a: 1 } });
  });

  it("are the same from text and from generated code, whose imports are registered too", async () => {
    const OrderSchema = (
      await compileWithBuf({ "shop.proto": shop, "common/money.proto": money })
    ).getMessage("shop.Order");
    const fromText = await (await withShop()).writerOf("Order").serialize(order, asValue());
    const { registry, settings } = inMemory();
    const generated = registry.protobuf({
      message: OrderSchema,
      autoRegister: true,
      subject: "topic-record",
    });
    const written = await generated.serialize(order, asValue());

    const payload = hexOf(toBinary(OrderSchema, create(OrderSchema, order)));
    expect([hexOf(fromText), hexOf(written)]).toEqual(Array(2).fill(`00000000020202${payload}`));
    expect(await registry.listSubjects()).toEqual(["common/money.proto", "t-shop.Order"]);
    for (const reader of [generated, createRegistry(settings).decoder()])
      expect(await reader.deserialize(written)).toEqual(create(OrderSchema, order));
  });

  it.each([
    [{ line: [] }, 'It has "line", which shop.Order lacks. Did you mean "lines"?'],
    [
      { lines: [{ sku_id: 1n }] },
      'lines[0] has "sku_id", which shop.Order.Line lacks. Did you mean "skuId"?',
    ],
    [{ card: "x" }, 'Give it as payer: { case: "card", value }'],
    [{ payer: { case: "card", value: 7 } }, "payer must be a string, not 7"],
    [{ at: new Date() }, "at must be a google.protobuf.Timestamp, such as { seconds, nanos }"],
    [{ counts: { a: 2 ** 60 } }, "counts.a must be a bigint, or a safe integer"],
    [{ counts: new Map([["a", 1n]]) }, "counts must be a plain object"],
    [{ counts: { a: 2n ** 63n } }, "invalid int64"],
    [{ kind: "GIFT" }, "kind must be the number of one of Kind's values"],
    [{ $typeName: "shop.First" }, "It must be a shop.Order"],
  ])("are refused if something would be lost: %#", async (value, message) => {
    const { writerOf } = await withShop();
    expect((await failureOf(writerOf("Order").serialize(value, asValue()))).message).toContain(
      message,
    );
  });
});
