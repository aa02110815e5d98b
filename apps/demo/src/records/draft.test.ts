import { createRegistry } from "isokafka/registry";
import { createTestRegistry } from "isokafka/testing";
import { expect, it } from "vitest";
import { RecordDecoder } from "./decoder.ts";
import { draftOf, toRecord } from "./draft.ts";

it("an edited record keeps its own schema's version, and the header that names it", async () => {
  const registry = createRegistry(createTestRegistry().options);
  const schemaOf = (...more) => ({
    type: "record",
    name: "R",
    fields: [{ name: "n", type: "int" }, ...more],
  });
  const headers = [];
  const context = { topic: "t", field: "value", setHeader: (...header) => headers.push(header) };
  const serializer = registry.avro({ schema: schemaOf(), autoRegister: true, idIn: "header" });
  const original = {
    topic: "t",
    partition: 0,
    key: null,
    value: await serializer.serialize({ n: 1 }, context),
    headers,
  };
  await registry.register("t-value", { schema: schemaOf({ name: "m", type: "int", default: 0 }) });
  original.decoded = await new RecordDecoder(registry).decode(original);
  const draft = draftOf(original);

  expect(draft.value).toEqual({ text: '{"n":1}', encoding: "schema" });
  draft.value.text = '{"n":2}';
  expect(await toRecord(draft, "t", registry, original)).toMatchObject({
    value: Uint8Array.of(4),
    headers,
  });
});
