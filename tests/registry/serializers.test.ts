import {
  createAdmin,
  createConsumer,
  createProducer,
  createReader,
  createShareConsumer,
  createTable,
  createTopicStore,
  json,
  openPartition,
  text,
} from "isokafka";
import { createRegistry } from "isokafka/registry";
import { describe, expect, it } from "vitest";
import { keyedTopic } from "../live/ways.ts";
import {
  byText,
  eventsOf,
  connect,
  failureOf,
  readAll,
  take,
  uniqueName,
  valuesOf,
} from "../support/kafka.ts";
import { bridgeTo } from "../support/listeners.ts";
import { asValue, fromHex, hexOf, inMemory, outside, recordOf } from "./support.ts";

const payment = recordOf("shop.Payment", { id: "long" });
const withNote = recordOf("shop.Payment", { id: "long", note: { of: "string", default: "none" } });
const registering = { schema: payment, autoRegister: true };

describe("writing", () => {
  it.each([
    [undefined, "t-value"],
    ["record", "shop.Payment"],
    ["topic-record", "t-shop.Payment"],
    [({ topic, field, recordName }) => [recordName, field, topic].join(), "shop.Payment,value,t"],
  ])("names the subject by the strategy %#", async (subject, name) => {
    const { registry } = inMemory();
    const bytes = await registry.avro({ ...registering, subject }).serialize({ id: 1n }, asValue());

    expect([hexOf(bytes), await registry.listSubjects()]).toEqual(["000000000102", [name]]);
  });

  it("registers nothing unless asked, and writes nothing that does not fit", async () => {
    const { registry } = inMemory();
    const { direct, topic } = await keyedTopic();
    const send = (options, value) =>
      createProducer(direct, { value: registry.avro(options) }).send({ topic, value });

    expect((await failureOf(send({ schema: payment }, { id: 1n }))).message).toMatch(
      /autoRegister/,
    );
    expect(await registry.listSubjects()).toEqual([]);
    expect((await failureOf(send(registering, { id: "1" }))).message).toMatch(/id must be/);
    expect(await readAll(direct, topic)).toEqual([]);
  });

  it("follows the latest version or keeps a pinned one, and goes on while the registry is down", async () => {
    const { registry, server } = inMemory({ latestMaxAgeMs: 0, timeouts: { operationMs: 0 } });
    await registry.register("t-value", { schema: payment });
    const [latest, pinned] = [registry.avro(), registry.avro({ version: 1 })];
    const idOf = async (serializer) => (await serializer.serialize({ id: 1n }, asValue()))[4];
    expect(await idOf(latest)).toBe(1);
    await registry.register("t-value", { schema: withNote });

    await expect.poll(() => idOf(latest)).toBe(2);
    expect(await idOf(pinned)).toBe(1);
    server.stop();
    expect([await idOf(latest), await idOf(latest)]).toEqual([2, 2]);
  });

  it("takes a pattern with Java's escapes, and refuses a float that would become infinite", async () => {
    const { registry } = inMemory();
    const phone = registry.jsonSchema({
      schema: { pattern: "^\\d\\-[\\_\\-a]\\\\-$" },
      autoRegister: true,
    });
    await phone.serialize("1--\\-", asValue());
    expect(() => phone.serialize("1-`\\-", asValue())).toThrow(/pattern/);

    const float = registry.avro({ schema: '"float"', autoRegister: true });
    await float.serialize(Infinity, asValue("u"));
    expect(() => float.serialize(1e40, asValue("u"))).toThrow(/float can hold/);
  });

  it("keeps the order and the contents of sends that wait for their schema", async () => {
    const { registry } = inMemory();
    const { direct, topic } = await keyedTopic();
    const producer = createProducer(direct, { value: registry.avro(registering) });
    const value = { id: 0n };
    const sends = [1n, 2n, 3n].map((id) =>
      producer.send({ topic, value: Object.assign(value, { id }) }),
    );
    await Promise.all(sends);
    await producer.send({ topic, value: null });

    expect(valuesOf(await readAll(direct, topic, { value: registry.decoder() }))).toEqual([
      { id: 1n },
      { id: 2n },
      { id: 3n },
      null,
    ]);
  });

  it("names a schema in a header, which a table gets through a bridge and a later send drops", async () => {
    const { registry, settings } = inMemory();
    const { direct, topic } = await keyedTopic();
    const value = registry.avro({ ...registering, idIn: "header" });
    await createProducer(direct, { value }).send({ topic, key: "a", value: { id: 1n } });
    const [raw] = await readAll(direct, topic, { value: undefined });
    expect([hexOf(raw.value), raw.headers.map(([name, bytes]) => [name, bytes.length])]).toEqual([
      "02",
      [["__value_schema_id", 17]],
    ]);

    await createProducer(direct, {
      value: registry.avro({ schema: withNote, autoRegister: true }),
    }).send({ topic, key: "b", value: { id: 2n }, headers: raw.headers });
    const bridge = await bridgeTo({ registry: settings, token: "t", policy: { topics: [topic] } });
    const client = connect({ bridge: { url: bridge.url, token: "t" } });
    const table = createTable(client, { topic, value: createRegistry({ client }).decoder() });
    await table.ready();
    expect(Object.fromEntries(table)).toEqual({ a: { id: 1n }, b: { id: 2n, note: "none" } });
  });
});

describe("reading", () => {
  it("shares one look-up, and then decodes with no promise", async () => {
    const { registry, settings, requests } = inMemory();
    const bytes = await registry.avro(registering).serialize({ id: 1n }, asValue());
    const fresh = createRegistry(settings);
    const decoders = [fresh.decoder(), fresh.decoder()];
    requests.length = 0;
    await Promise.all([...decoders, ...decoders].map((each) => each.deserialize(bytes)));

    expect([decoders[0].deserialize(bytes), requests]).toEqual([
      { id: 1n },
      ["GET /schemas/ids/1"],
    ]);
  });

  const loops = {
    reader: (client, topic, options) => {
      const reader = createReader(client, { topics: topic, from: "earliest", ...options });
      return async () => valuesOf(await take(reader, 1));
    },
    consumer: (client, topic, options) => {
      const consumer = createConsumer(client, { group: uniqueName(), topics: topic, ...options });
      return async () => valuesOf(await take(consumer, 1));
    },
    "share consumer": async (client, topic, options) => {
      const group = uniqueName();
      await createAdmin(client).alterConfigs([
        {
          resource: { type: "group", name: group },
          set: { "share.auto.offset.reset": "earliest" },
        },
      ]);
      const consumer = createShareConsumer(client, { group, topics: topic, ...options });
      return async () => valuesOf(await take(consumer, 1));
    },
    table: (client, topic, options) => async () => {
      const table = createTable(client, { topic, ...options });
      await table.ready();
      return [...table.values()];
    },
    partition: (client, topic, options) => async () =>
      valuesOf((await openPartition(client, topic, 0, options).fetch(0n)).records),
  };

  it.each(Object.keys(loops))(
    "a %s skips what is invalid, but nothing while the registry is down",
    async (kind) => {
      const { registry, server, settings } = inMemory();
      const { direct, topic, put } = await keyedTopic();
      const good = await registry.avro(registering).serialize({ id: 1n }, asValue(topic));
      await put({ key: "a", value: good }, "b=text", { key: "c", value: fromHex("00000000ff02") });
      const value = createRegistry({ ...settings, timeouts: { operationMs: 150 } }).decoder();
      const read = await loops[kind](direct, topic, { key: text, value, invalidRecords: "skip" });
      server.stop();

      // More loops than a share group has deliveries.
      for (let loop = 0; loop < 6; loop++)
        expect((await failureOf(read())).code).toBe("REGISTRY_UNAVAILABLE");
      server.start();
      expect(await read()).toEqual([{ id: 1n }]);
    },
  );

  it("keeps a table and a store going through a long outage", async () => {
    const { registry, server, settings } = inMemory();
    const { direct, topic, put } = await keyedTopic();
    const bytes = await registry.avro(registering).serialize({ id: 1n }, asValue(topic));
    const value = createRegistry({ ...settings, timeouts: { operationMs: 0 } }).decoder();
    const warnings = eventsOf(direct, "warning");
    const table = createTable(direct, { topic, value });
    const store = createTopicStore(direct, { topics: topic, value });
    await expect.poll(() => table.isReady && store.isCaughtUp).toBe(true);
    server.stop();
    await put({ key: "a", value: bytes });
    await expect.poll(() => warnings.length).toBeGreaterThan(3);
    server.start();

    await expect
      .poll(() => [[...table.values()], valuesOf(store.records), table.error, store.error])
      .toEqual([[{ id: 1n }], [{ id: 1n }], undefined, undefined]);
  });

  it.each([
    (registry) => registry.decoder({ readerSchema: recordOf("shop.Payment", { id: "integer" }) }),
    (registry) =>
      registry.avro({ schema: payment, references: [{ name: "a", subject: "no", version: 1 }] }),
  ])("skips no record for a fault in the schema to read with: %#", async (valueOf) => {
    const { registry } = inMemory();
    const { direct, topic, put } = await keyedTopic();
    await put({ value: await registry.avro(registering).serialize({ id: 1n }, asValue(topic)) });
    const reading = readAll(direct, topic, { value: valueOf(registry), invalidRecords: "skip" });

    expect(await failureOf(reading)).toMatchObject({
      code: "INVALID_OPTION",
      message: expect.stringContaining("readerSchema"),
    });
  });

  it("waits out a short outage", async () => {
    const { registry, server, settings, requests } = inMemory();
    const bytes = await registry.avro(registering).serialize({ id: 1n }, asValue());
    server.stop();
    requests.length = 0;
    const decoding = createRegistry(settings).decoder().deserialize(bytes);
    await expect.poll(() => requests.length).toBeGreaterThan(1);
    server.start();

    expect(await decoding).toEqual({ id: 1n });
  });
});

describe("credentials", () => {
  it.each([
    [{ auth: { username: "é", password: "a:b" } }, "Basic w6k6YTpi"],
    [{ url: "http://u:p%40@registry.invalid" }, "Basic dTpwQA=="],
    [{ auth: { token: "secret" } }, "Bearer secret"],
    [{ auth: async () => ({ token: "secret" }) }, "Bearer secret"],
  ])("are sent, and are in no error: %#", async (options, header) => {
    const seen = [];
    const fetch = async (url, { headers }) => {
      seen.push([url, headers.Authorization]);
      return new Response("", { status: 401 });
    };
    const registry = createRegistry({ url: "http://registry.invalid", fetch, ...options });
    const error = await failureOf(registry.getSchema(1));

    expect([error.code, seen]).toEqual([
      "REGISTRY_REFUSED",
      [["http://registry.invalid/schemas/ids/1", header]],
    ]);
    expect(JSON.stringify(error)).not.toMatch(/secret|a:b|p%40|p@/);
  });
});

describe("a bridge", () => {
  async function setUp(policy) {
    const { registry, settings, requests } = inMemory();
    const written = {};
    for (const topic of ["mine", "mine-too", "theirs"]) {
      const schema = recordOf(topic.replace("-", "_"), { id: "long" });
      const serializer = registry.avro({ schema, autoRegister: true });
      written[topic] = await serializer.serialize({ id: 1n }, asValue(topic));
    }
    const bridge = await bridgeTo({ registry: settings, policy });
    requests.length = 0;
    return { written, requests, page: createRegistry({ client: connect({ bridge: bridge.url }) }) };
  }

  it("shows only the schemas of the caller's topics, and of the policy's subjects", async () => {
    const { written, page } = await setUp({ topics: ["mine"], subjects: ["theirs-*"] });
    const decoder = page.decoder();

    expect(await decoder.deserialize(written.mine)).toEqual({ id: 1n });
    expect(await decoder.deserialize(written.theirs)).toEqual({ id: 1n });
    const [hidden, missing] = await Promise.all(
      [written["mine-too"], fromHex("00000000ff02")].map((bytes) =>
        failureOf(decoder.deserialize(bytes)),
      ),
    );
    expect([hidden.code, hidden.message]).toEqual(["SCHEMA_NOT_FOUND", missing.message]);
    expect((await failureOf(page.getVersion("mine-too-value"))).code).toBe("SCHEMA_NOT_FOUND");
  });

  it("lets a caller write with a registered schema, but change nothing and reach no other path", async () => {
    const { written, page, requests } = await setUp();
    expect(await page.avro().serialize({ id: 1n }, asValue("mine"))).toEqual(written.mine);
    const refused = [
      page.avro(registering).serialize({ id: 1n }, asValue("new")),
      page.deleteSubject("mine-value"),
      page.getVersion("../config?x="),
    ];
    const codes = (await Promise.all(refused.map(failureOf))).map(({ code }) => code);

    expect(codes).toEqual(["INVALID_STATE", "INVALID_STATE", "SCHEMA_NOT_FOUND"]);
    expect(requests.sort(byText)).toEqual([
      "GET /subjects/..%2Fconfig%3Fx%3D/versions/latest",
      "GET /subjects/mine-value/versions/latest",
      "POST /subjects/new-value",
    ]);
  });

  it("does not offer a registry's credentials to callers without a guard, and says when it has none", async () => {
    const refusal = await failureOf(bridgeTo({ registry: "http://u:p@127.0.0.1:1" }));
    expect(refusal.message).toMatch(/registry's credentials/);

    const client = connect({ bridge: (await bridgeTo()).url });
    expect(await failureOf(createRegistry({ client }).getSchema(1))).toMatchObject({
      code: "REGISTRY_REFUSED",
      message: expect.stringContaining("--registry"),
    });
  });
});

describe("json with a Standard Schema", () => {
  const [{ z }, v] = [outside("zod"), outside("valibot")];
  it.each([
    ["Zod", async () => z.object({ price: z.number() })],
    ["Zod, async", async () => z.object({ price: z.number().refine(async () => true) })],
    ["Valibot", async () => v.object({ price: v.number() })],
    ["ArkType", async () => (await import(outside.resolve("arktype"))).type({ price: "number" })],
  ])("checks what it reads with %s", async (_, schemaOf) => {
    const { direct, topic, put } = await keyedTopic();
    await put('a={"price":"1"}', 'b={"price":2}');
    const options = { key: text, value: json({ schema: await schemaOf() }) };

    expect(await failureOf(readAll(direct, topic, options))).toMatchObject({
      code: "DESERIALIZATION_FAILED",
      message: expect.stringContaining("price"),
    });
    expect(valuesOf(await readAll(direct, topic, { ...options, invalidRecords: "skip" }))).toEqual([
      { price: 2 },
    ]);
  });
});
