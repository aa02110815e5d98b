import { describe, expect, it, onTestFinished } from "vitest";
import { keyedTopic } from "../live/ways.ts";
import { inMemory, recordOf } from "../registry/support.ts";
import { brokers, readAll, valuesOf } from "../support/kafka.ts";
import { bridgeTo } from "../support/listeners.ts";
import { complaint, fileWith, linesOf, output, run } from "./command.ts";

const schemas = {
  AVRO: recordOf("Payment", { id: "long", note: "string" }),
  PROTOBUF: 'syntax = "proto3"; message Payment { int64 id = 1; string note = 2; }',
  JSON: { properties: { id: { type: "integer" } } },
};
const line = '{"id":9007199254740993,"note":"\\u001b[2J"}';

async function setUp(type = "AVRO") {
  const { registry, server } = inMemory();
  onTestFinished(() => server.close());
  const written = await keyedTopic();
  await registry.register(`${written.topic}-value`, { type, schema: schemas[type] });
  return { ...written, registry, server, url: await server.listen() };
}

describe("--registry", () => {
  it.each(Object.keys(schemas))("writes and prints %s with every digit", async (type) => {
    const { direct, topic, registry, url } = await setUp(type);
    // Protobuf's JSON has its 64-bit integers in strings.
    const json = type === "PROTOBUF" ? line.replace(/\d{16}/, '"$&"') : line;
    await output(`produce ${topic} --registry ${url} --key k`, { input: line });

    expect(valuesOf(await readAll(direct, topic, { value: registry.decoder() }))).toMatchObject([
      { id: 9007199254740993n, note: "\u001b[2J" },
    ]);
    expect(await output(`tail ${topic} --until end --registry ${url}`)).toBe(`${json}\n`);
    expect(await output(`table ${topic} --registry ${url}`)).toBe(`k\t${json}\n`);
  });

  it("is taken from a properties file or a bridge, and leaves other records as they are", async () => {
    const { topic, put, url } = await setUp();
    const file = await fileWith(`schema.registry.url=${url}\nbasic.auth.user.info=a:b\n`);
    await output(`produce ${topic} -F ${file}`, { input: line });
    await put("=plain");
    const bridge = await bridgeTo({ registry: url });

    for (const flags of [`-F ${file}`, `--bridge ${bridge.url} --registry bridge`])
      expect(linesOf(await output(`tail ${topic} --until end ${flags}`))).toEqual([line, "plain"]);
  });

  it("keeps --json an exact copy, and can move its records to another registry", async () => {
    const [from, to, copy] = [await setUp(), await setUp("JSON"), await keyedTopic()];
    await output(`produce ${from.topic} --registry ${from.url}`, { input: line });
    const input = await output(`tail ${from.topic} --until end --json --registry ${from.url}`);
    expect(input).toContain(`"decodedValue":${line}`);
    await output(`produce ${copy.topic} --json`, { input });
    await output(`produce ${to.topic} --json --registry ${to.url}`, { input });

    const bytesIn = async ({ direct, topic }) =>
      valuesOf(await readAll(direct, topic, { value: undefined }));
    expect(await bytesIn(copy)).toEqual(await bytesIn(from));
    expect(Buffer.from((await bytesIn(to))[0].subarray(5)).toString()).toBe(line);
  });

  it("copies bytes when only the environment names it, and warns of that when the flag does", async () => {
    const [{ topic, url }, copy] = [await setUp(), await keyedTopic()];
    const env = { ISOKAFKA_BROKERS: brokers.join(), ISOKAFKA_REGISTRY: url };
    await output(`produce ${topic}`, { env, input: line });
    const input = await output(`tail ${topic} --until end --json`);
    await output(`produce ${copy.topic} --json`, { env, input });

    expect(await output(`tail ${copy.topic} --until end`, { env })).toBe(`${line}\n`);
    const { stderr } = await run(`produce ${topic} --json --registry ${url}`, { input });
    expect(stderr).toMatch(/line 1 is written as the bytes/);
  });

  it("names the line that does not fit, and a subject that is missing", async () => {
    const { topic, url } = await setUp();
    const produce = `produce ${topic} --registry ${url}`;

    const { status, stderr } = await run(produce, { input: `${line}\n{"id":"x","note":""}` });
    expect([status, stderr]).toEqual([1, expect.stringMatching(/[Ll]ine 2 .*does not fit.*id/)]);
    expect(await complaint(`${produce} --subject other`, { input: line })).toMatch(/"other"/);
  });
});
