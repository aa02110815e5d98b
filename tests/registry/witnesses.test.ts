// Records pass both ways between us and other clients, through real Kafka and a real registry.

import { cp } from "node:fs/promises";
import { join } from "node:path";
import { gzipSync } from "node:zlib";
import { createProducer, float64, int32, int64, uuid } from "isokafka";
import { createRegistry } from "isokafka/registry";
import { describe, expect, it } from "vitest";
import { folderWith, serveFolder } from "../browser/site-support.ts";
import { keyedTopic } from "../live/ways.ts";
import { checkout } from "../support/child.ts";
import { readAll, valuesOf } from "../support/kafka.ts";
import { bridgeTo } from "../support/listeners.ts";
import { useBrowser } from "../support/page.ts";
import { compileWithBuf } from "./buf.ts";
import {
  asValue,
  fromHex,
  hexOf,
  inMemory,
  outside,
  recordOf,
  useAvroJudge,
  useRealRegistry,
} from "./support.ts";

const real = useRealRegistry();
const askJava = useAvroJudge();
const visit = useBrowser();
const confluent = outside("@confluentinc/schemaregistry");
const { create } = outside("@bufbuild/protobuf");

const file = await compileWithBuf({
  "shop.proto": `syntax = "proto3"; package shop; message First { bool no = 1; }
    message Second { message Order { string name = 1; int32 count = 2; } }`,
});
const message = file.getMessage("shop.Second.Order");
const avroSchema = recordOf("shop.Order", { name: "string", count: "int" });
const jsonSchema = {
  $schema: "http://json-schema.org/draft-07/schema#",
  properties: { name: { type: "string" }, count: { type: "integer" } },
};
const bigSchema = recordOf("shop.Big", { id: "long" });
const order = { name: "é😀", count: -7 };
const raw = { value: undefined };

const formats = [
  { method: "avro", kind: "Avro", options: { schema: avroSchema } },
  { method: "protobuf", kind: "Protobuf", options: { message } },
  { method: "jsonSchema", kind: "Json", options: { schema: jsonSchema } },
];

/** Confluent's serializer and deserializer of one format. Protobuf registers its own schema. */
async function theirsFor(url, { method, kind, options }, topic, settings = {}) {
  const client = confluent.SchemaRegistryClient.newClient({ baseURLs: [url] });
  const isProtobuf = method === "protobuf";
  if (!isProtobuf)
    await client.register(`${topic}-value`, {
      schemaType: kind.toUpperCase(),
      schema: JSON.stringify(options.schema),
    });
  const serializer = new confluent[`${kind}Serializer`](client, confluent.SerdeType.VALUE, {
    autoRegisterSchemas: isProtobuf,
    useLatestVersion: !isProtobuf,
    ...settings,
  });
  if (isProtobuf) serializer.registry.add(message);
  const deserializer = new confluent[`${kind}Deserializer`](client, confluent.SerdeType.VALUE, {});
  return {
    write: (value, headers) =>
      serializer.serialize(topic, isProtobuf ? create(message, value) : value, headers),
    read: (bytes, headers) => deserializer.deserialize(topic, Buffer.from(bytes), headers),
  };
}

describe.each(formats)("Confluent's $kind serdes", (format) => {
  it("read what we write, and write what we read", async () => {
    const { direct, topic, put } = await keyedTopic();
    const registry = createRegistry({ url: real.url });
    const value = registry[format.method]({ ...format.options, autoRegister: true });
    await createProducer(direct, { value }).send({ topic, value: order });
    const theirs = await theirsFor(real.url, format, topic);
    await put({ value: await theirs.write(order) });
    const [ours, written] = valuesOf(await readAll(direct, topic, raw));

    expect(await theirs.read(ours)).toMatchObject(order);
    expect(hexOf(ours.subarray(5))).toBe(hexOf(written.subarray(5)));
    expect(valuesOf(await readAll(direct, topic, { value: registry.decoder() }))).toMatchObject([
      order,
      order,
    ]);
  });

  // Apicurio has no GUIDs.
  it("agree with us on a GUID in a header", async () => {
    const { registry, server } = inMemory();
    await using _ = server;
    const theirs = await theirsFor(await server.listen(), format, "t", {
      schemaIdSerializer: confluent.HeaderSchemaIdSerializer,
    });
    const theirHeaders = {};
    const written = await theirs.write(order, theirHeaders);
    const context = { ...asValue(), headers: Object.entries(theirHeaders) };
    expect(await registry.decoder().deserialize(written, context)).toMatchObject(order);

    const ourHeaders = {};
    const setHeader = (name, bytes) => (ourHeaders[name] = Buffer.from(bytes));
    const ours = await registry[format.method]({
      ...format.options,
      version: "latest",
      idIn: "header",
    }).serialize(order, { ...asValue(), setHeader });
    expect([ourHeaders, hexOf(ours)]).toEqual([theirHeaders, hexOf(written)]);
    expect(await theirs.read(ours, ourHeaders)).toMatchObject(order);
  });
});

const javaWrites = async (topic, json) =>
  fromHex(await askJava("serialize", JSON.stringify(bigSchema), json, real.ownUrl, topic));
const javaReads = (topic, bytes) => askJava("deserialize", real.ownUrl, topic, hexOf(bytes));

describe("Java's serdes", () => {
  it("pass a long beyond 2^53 both ways", async () => {
    const { direct, topic, put } = await keyedTopic();
    await put({ value: await javaWrites(topic, '{"id":9007199254740993}') });
    const value = createRegistry({ url: real.url }).avro();
    await createProducer(direct, { value }).send({ topic, value: { id: -(2n ** 63n) } });

    expect((await readAll(direct, topic, { value }))[0].value).toEqual({ id: 9007199254740993n });
    expect(await javaReads(topic, (await readAll(direct, topic, raw))[1].value)).toBe(
      '{"id": -9223372036854775808}',
    );
  });

  it.each([
    ["Integer", int32, [0, -1, 2 ** 31 - 1, -(2 ** 31)]],
    ["Long", int64, [0n, -1n, 2n ** 63n - 1n, -(2n ** 63n)]],
    ["Double", float64, [0, 1.5, -1e300, Number.NaN, -Infinity]],
    ["UUID", uuid, ["123e4567-e89b-12d3-a456-426614174000"]],
  ])("write the same bytes for a plain %s", async (type, serializer, values) => {
    for (const value of values) {
      const theirs = await askJava("plain", type, value);
      expect([hexOf(serializer.serialize(value)), serializer.deserialize(fromHex(theirs))]).toEqual(
        [theirs, value],
      );
    }
  });
});

describe("a page under script-src 'self'", () => {
  async function openPage() {
    const site = await folderWith({
      "index.html": '<!doctype html><script type="module" src="main.js"></script>',
      "main.js": `import * as kafka from "./isokafka/isokafka.js";
        import { createRegistry } from "./isokafka/registry.js";
        Object.assign(globalThis, { kafka, createRegistry, violations: [] });
        addEventListener("securitypolicyviolation", (event) => violations.push(event.blockedURI));`,
    });
    await cp(join(checkout, "dist/standalone"), join(site, "isokafka"), { recursive: true });
    return visit(await serveFolder(site, { "Content-Security-Policy": "script-src 'self'" }));
  }

  /** Reads a topic's first record, and writes it back with the subject's latest schema. */
  const echo = (page, settings) =>
    page.evaluate(async ({ bridge, url, topic, method, options }) => {
      const client = kafka.createClient({ bridge });
      const registry = globalThis.createRegistry(url ? { url } : { client });
      const reading = { topics: topic, from: "earliest", value: registry.decoder() };
      for await (const { value } of kafka.createReader(client, reading)) {
        if (method) {
          const producer = kafka.createProducer(client, { value: registry[method](options) });
          await producer.send({ topic, value });
        }
        await client.close();
        return value;
      }
    }, settings);

  it.each(["the bridge", "its own requests"])(
    "passes records both ways with Java and Confluent's client, with schemas by %s",
    async (way) => {
      const page = await openPage();
      const { url: bridge } = await bridgeTo({ registry: real.url });
      const url = way === "the bridge" ? undefined : real.url;
      for (const format of formats) {
        const { direct, topic, put } = await keyedTopic();
        const { method } = format;
        const theirs = await theirsFor(real.url, format, topic);
        await put({ value: await theirs.write(order) });
        const options = method === "protobuf" ? { message: message.typeName } : {};

        expect(await echo(page, { bridge, url, topic, method, options })).toMatchObject(order);
        const [, echoed] = valuesOf(await readAll(direct, topic, raw));
        expect(await theirs.read(echoed)).toMatchObject(order);
      }
      const { direct, topic, put } = await keyedTopic();
      await put({ value: await javaWrites(topic, '{"id":9007199254740993}') });
      expect(await echo(page, { bridge, url, topic, method: "avro" })).toEqual({
        id: 9007199254740993n,
      });
      expect(await javaReads(topic, (await readAll(direct, topic, raw))[1].value)).toBe(
        '{"id": 9007199254740993}',
      );
      expect(await page.evaluate(() => violations)).toEqual([]);
    },
  );

  it("loads under 10 kB for Avro, and nothing for the other formats", async () => {
    const page = await openPage();
    const { url: bridge } = await bridgeTo({ registry: real.url });
    const { topic, put } = await keyedTopic();
    await put({ value: await javaWrites(topic, '{"id":1}') });
    const scripts = [];
    page.on("response", (response) => scripts.push(response.text()));
    await echo(page, { bridge, topic });

    const loaded = await Promise.all(scripts);
    const gzipped = loaded.reduce((sum, script) => sum + gzipSync(script).length, 0);
    expect(loaded.join()).toMatch(/timestamp-millis/);
    expect(loaded.join()).not.toMatch(/proto3|minProperties/);
    expect(gzipped).toBeLessThan(10_000);
  });
});
