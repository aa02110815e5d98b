// Every test here runs on the real server and on the in-memory one, which is how the latter is kept honest.

import { createRegistry } from "isokafka/registry";
import { createTestRegistry } from "isokafka/testing";
import { describe, expect, it, onTestFinished } from "vitest";
import { connect, failureOf, uniqueName } from "../support/kafka.ts";
import { bridgeTo } from "../support/listeners.ts";
import { asValue, recordOf, useRealRegistry } from "./support.ts";

const real = useRealRegistry();

async function listening() {
  const server = createTestRegistry({ compatibility: "NONE" });
  onTestFinished(() => server.close());
  return server.listen();
}

/** Names make each test's schemas its own, since a registry gives equal schemas one id. */
const newName = () => uniqueName("N").replace("-", "_");
const codeOf = async (promise) => {
  const { code, status, registryCode } = await failureOf(promise);
  return `${code} ${status} ${registryCode}`;
};

describe.each([
  { server: "the real registry", urlOf: async () => real.url },
  { server: "the in-memory registry", urlOf: listening },
])("$server", ({ urlOf }) => {
  async function setUp() {
    const url = await urlOf();
    const [name, subject] = [newName(), uniqueName("subject")];
    const versions = [
      { a: "int" },
      { a: "int", b: { of: "string", default: "" } },
      { c: "int" },
    ].map((fields) => ({ schema: recordOf(name, fields) }));
    return { url, registry: createRegistry({ url }), name, subject, versions };
  }

  it("registers versions once each, and finds them again", async () => {
    const { registry, subject, versions } = await setUp();
    const first = await registry.register(subject, versions[0]);
    const second = await registry.register(subject, versions[1]);

    expect([first, second]).toMatchObject(
      [1, 2].map((version) => ({ subject, version, type: "AVRO", references: [], rules: [] })),
    );
    expect(await registry.register(subject, versions[0])).toEqual(first);
    expect((await registry.register(`${subject} /é?`, versions[0])).id).toBe(first.id);
    expect([await registry.getVersion(subject), await registry.getVersion(subject, 1)]).toEqual([
      second,
      first,
    ]);
    expect(JSON.parse((await registry.getSchema(second.id)).schema)).toEqual(
      JSON.parse(JSON.stringify(versions[1].schema)),
    );
    expect([
      await registry.findSchema(subject, versions[1]),
      await registry.findSchema(subject, versions[2]),
      await registry.findSchema(uniqueName(), versions[0]),
    ]).toEqual([second, undefined, undefined]);
    expect(await registry.listVersions(subject)).toEqual([1, 2]);
    expect(await registry.listSubjects()).toEqual(
      expect.arrayContaining([subject, `${subject} /é?`]),
    );
  });

  it("says what is missing or wrong by Confluent's codes", async () => {
    const { url, registry, subject, versions } = await setUp();
    await registry.register(subject, versions[0]);

    expect(await codeOf(registry.getVersion(uniqueName()))).toBe("SCHEMA_NOT_FOUND 404 40401");
    expect(await codeOf(registry.getVersion(subject, 9))).toBe("SCHEMA_NOT_FOUND 404 40402");
    expect(await codeOf(registry.getSchema(987_654))).toBe("SCHEMA_NOT_FOUND 404 40403");
    expect(await codeOf(registry.register(subject, { schema: '{"type":"nonsense"}' }))).toBe(
      "INVALID_SCHEMA 422 42201",
    );
    expect(await codeOf(createRegistry({ url: `${url}/wrong` }).getSchema(1))).toMatch(
      /^REGISTRY_REFUSED 404/,
    );
  });

  it("checks compatibility under a subject's level", async () => {
    const { registry, subject, versions } = await setUp();
    expect((await registry.checkCompatibility(subject, versions[0])).isCompatible).toBe(true);
    await registry.register(subject, versions[0]);
    expect(await registry.getCompatibility({ subject })).toBe("NONE");
    await registry.setCompatibility("BACKWARD", { subject });

    expect([
      await registry.getCompatibility({ subject }),
      await registry.getCompatibility(),
    ]).toEqual(["BACKWARD", "NONE"]);
    expect((await registry.checkCompatibility(subject, versions[1])).isCompatible).toBe(true);
    expect(
      (await registry.checkCompatibility(subject, versions[2], { version: 1 })).isCompatible,
    ).toBe(false);
    expect(await codeOf(registry.register(subject, versions[2]))).toMatch(
      /^INCOMPATIBLE_SCHEMA 409/,
    );
    expect(await registry.listVersions(subject)).toEqual([1]);
  });

  it("deletes a version and a subject", async () => {
    const { registry, subject, versions } = await setUp();
    for (const each of versions) await registry.register(subject, each);
    await registry.deleteVersion(subject, 2);
    expect(await registry.listVersions(subject)).toEqual([1, 3]);

    expect(await registry.deleteSubject(subject, { permanent: true })).toEqual(
      expect.arrayContaining([1, 3]),
    );
    expect(await registry.listSubjects({ deleted: true })).not.toContain(subject);
    expect(await codeOf(registry.deleteSubject(subject))).toBe("SCHEMA_NOT_FOUND 404 40401");
  });

  it("follows references in each format, also through a bridge whose policy shows only the topic", async () => {
    const { url, registry, name } = await setUp();
    const draft = { $schema: "http://json-schema.org/draft-07/schema#", title: name };
    const formats = [
      [
        "avro",
        "AVRO",
        `x.${name}`,
        recordOf(`x.${name}`, { v: "int" }),
        recordOf("Outer", { inner: `x.${name}` }),
      ],
      [
        "protobuf",
        "PROTOBUF",
        "inner.proto",
        `syntax = "proto3"; message ${name} { int32 v = 1; }`,
        `syntax = "proto3"; import "inner.proto"; message Outer { ${name} inner = 1; }`,
      ],
      [
        "jsonSchema",
        "JSON",
        "inner.json",
        { ...draft, properties: { v: { type: "integer" } } },
        { ...draft, properties: { inner: { $ref: "inner.json" } } },
      ],
    ];
    for (const [method, type, reference, inner, schema] of formats) {
      const [subject, topic] = [uniqueName("inner"), uniqueName()];
      await registry.register(subject, { type, schema: inner });
      const references = [{ name: reference, subject, version: 1 }];
      const writer = registry[method]({ schema, references, autoRegister: true });
      const written = await writer.serialize({ inner: { v: 7 } }, asValue(topic));
      const bridge = await bridgeTo({ registry: url, policy: { topics: [topic] } });

      for (const reader of [
        createRegistry({ url }),
        createRegistry({ client: connect({ bridge: bridge.url }) }),
      ])
        expect(await reader.decoder({ validate: true }).deserialize(written)).toMatchObject({
          inner: { v: 7 },
        });
      expect(() => writer.serialize({ inner: { v: "7" } }, asValue(topic))).toThrow(/inner.v/);
      // Another process finds the schema that this one registered.
      expect(
        await createRegistry({ url })
          [method]({ schema, references })
          .serialize({ inner: { v: 7 } }, asValue(topic)),
      ).toEqual(written);
    }
  });
});
