import { createProducer } from "isokafka";
import { describe, expect, it } from "vitest";
import { startKafka } from "../../tools/kafka/cluster.ts";
import {
  byText,
  connect,
  createTopic,
  numbered,
  range,
  readAll,
  readValues,
  write,
} from "../support/kafka.ts";
import { bridgeTo, deadAddress } from "../support/listeners.ts";
import { plainHttpHost, usePages } from "../support/page.ts";

const openPage = usePages();

/** Runs in the page: writes `values` with each codec, then reads all that the topic holds. */
async function writeThenRead({ bridge, topic, values, codecs }) {
  const client = kafka.createClient({ bridge });
  const refusals = {};
  for (const compression of codecs) {
    const records = values.map((value) => ({
      topic,
      partition: 0,
      value: `page ${compression} ${value}`,
    }));
    await kafka
      .createProducer(client, { compression })
      .sendMany(records)
      .catch((error) => (refusals[compression] = error.message));
  }
  const read = [];
  for await (const { value } of kafka.createReader(client, {
    topics: [topic],
    from: "earliest",
    until: "end",
    value: kafka.text,
  })) {
    read.push(value);
  }
  await client.close();
  return { read, refusals };
}

const allCodecs = ["none", "gzip", "snappy", "lz4", "zstd"];
const values = numbered(2000);
const labelled = (writer, codecs) =>
  codecs.flatMap((codec) => values.map((value) => `${writer} ${codec} ${value}`));

async function topicWithEveryCodec() {
  const client = connect();
  const topic = await createTopic(client);
  for (const compression of allCodecs)
    await write(client, topic, labelled("node", [compression]), { compression });
  return { client, topic, bridge: (await bridgeTo()).url };
}

describe("a page", () => {
  it("exchanges records with Node in every codec", async () => {
    const { client, topic, bridge } = await topicWithEveryCodec();
    const page = await openPage();
    const result = await page.evaluate(writeThenRead, { bridge, topic, values, codecs: allCodecs });

    const expected = [...labelled("node", allCodecs), ...labelled("page", allCodecs)];
    expect(result).toEqual({ read: expected, refusals: {} });
    expect(await readValues(client, topic)).toEqual(expected);
  });

  it("does all but write zstd where WebAssembly is forbidden", async () => {
    const { client, topic, bridge } = await topicWithEveryCodec();
    const page = await openPage({ csp: "script-src 'self'" });
    const { read, refusals } = await page.evaluate(writeThenRead, {
      bridge,
      topic,
      values,
      codecs: allCodecs,
    });

    expect(read).toEqual([
      ...labelled("node", allCodecs),
      ...labelled("page", allCodecs.slice(0, -1)),
    ]);
    expect(refusals).toEqual({ zstd: expect.stringContaining("WebAssembly") });
    expect(await readValues(client, topic)).toEqual(read);
  });

  it("loads a codec only when it meets it", async () => {
    const client = connect();
    const topic = await createTopic(client);
    const job = { bridge: (await bridgeTo()).url, topic, values, codecs: [] };
    const page = await openPage();
    const loaded = [];
    page.on("request", (request) => loaded.push(request.url()));

    await write(client, topic, ["plain"]);
    await page.evaluate(writeThenRead, job);
    expect(loaded).toEqual([]);
    await write(client, topic, ["packed"], { compression: "lz4" });
    await page.evaluate(writeThenRead, job);
    expect(loaded.join()).toContain("lz4");
    expect(loaded.join()).not.toMatch(/snappy|compressor/);
  });

  it("produces and reads across three brokers, given only one", async () => {
    await using cluster = await startKafka({ nodes: 3 });
    const client = connect({ brokers: cluster.brokers[0] });
    const topic = await createTopic(client, { partitions: 6, replicationFactor: 3 });
    await createProducer(client).sendMany(
      range(300).map((index) => ({ topic, key: `node ${index}`, value: "" })),
    );
    const bridge = await bridgeTo({ brokers: cluster.brokers[0] });

    const page = await openPage();
    const seen = await page.evaluate(
      async ({ url, name }) => {
        const inPage = kafka.createClient({ bridge: url });
        const fetchedFrom = new Set();
        inPage.on("request", ({ api, broker }) => api === "Fetch" && fetchedFrom.add(broker));
        await kafka.createProducer(inPage).sendMany(
          Array.from({ length: 300 }, (_, index) => ({
            topic: name,
            key: `page ${index}`,
            value: "",
          })),
        );
        async function read(more) {
          const keys = [];
          const options = { topics: [name], from: "earliest", until: "end", key: kafka.text };
          for await (const { key } of kafka.createReader(inPage, { ...options, ...more }))
            keys.push(key);
          return keys;
        }
        const subscribed = await read({});
        const fetchesToSubscribe = fetchedFrom.size;
        // A subscription cannot honour a rack, so this reader fetches through tunnels.
        const keys = await read({ rack: "anywhere" });
        await inPage.close();
        return { subscribed, fetchesToSubscribe, keys, fetchedFrom: [...fetchedFrom] };
      },
      { url: bridge.url, name: topic },
    );

    const expected = range(300)
      .flatMap((index) => [`node ${index}`, `page ${index}`])
      .sort(byText);
    expect(seen.keys.sort(byText)).toEqual(expected);
    expect([seen.subscribed.sort(byText), seen.fetchesToSubscribe]).toEqual([expected, 0]);
    expect(seen.fetchedFrom.sort(byText)).toEqual([...cluster.brokers].sort(byText));
    expect((await readAll(client, topic)).map(({ key }) => key).sort(byText)).toEqual(expected);
  });

  it("carries on without gap or duplicate after the bridge restarts", async () => {
    const client = connect();
    const topic = await createTopic(client);
    let bridge = await bridgeTo();
    const page = await openPage();
    await page.evaluate(
      ({ url, name }) => {
        const inPage = kafka.createClient({ bridge: url });
        Object.assign(globalThis, { seen: [], statuses: [] });
        inPage.on("status", ({ status }) => statuses.push(status));
        void (async () => {
          for await (const { value } of kafka.createReader(inPage, {
            topics: [name],
            from: "earliest",
            value: kafka.text,
          }))
            seen.push(value);
        })();
      },
      { url: bridge.url, name: topic },
    );

    let written = 0;
    const writeMore = () =>
      write(client, topic, numbered(500, (written += 500) - 500), { batchRecords: 20 });
    for (const _ of range(3)) {
      await writeMore();
      await expect.poll(() => page.evaluate(() => seen.length)).toBe(written);
      await Promise.all([writeMore(), bridge.close()]);
      await expect.poll(() => page.evaluate(() => statuses.at(-1))).toBe("reconnecting");
      await writeMore();
      bridge = await bridgeTo({ port: bridge.port });
    }

    await expect.poll(() => page.evaluate(() => seen)).toEqual(numbered(written));
    expect(await page.evaluate(() => statuses.slice(0, 4))).toEqual([
      "connecting",
      "live",
      "reconnecting",
      "live",
    ]);
  });
});

describe("a page that cannot get through", () => {
  const tryListing = (options) =>
    Promise.resolve()
      .then(() => kafka.createAdmin(kafka.createClient(options)).listTopics())
      .then(
        () => "listed",
        (error) => `${error.code}: ${error.message}`,
      );

  it("is told which bridge is not there", async () => {
    const bridge = `ws://${await deadAddress()}`;
    const outcome = await (
      await openPage()
    ).evaluate(tryListing, { bridge, timeouts: { firstContactMs: 500 } });
    expect(outcome).toContain(`the bridge at ${bridge}/ (given in \`bridge\`)`);
  });

  it("is told of a missing or wrong token", async () => {
    const { url } = await bridgeTo({ token: "sésame, ouvre-toi" });
    const page = await openPage();

    expect(await page.evaluate(tryListing, { bridge: url })).toMatch(
      /^BRIDGE_REFUSED.*token is required/,
    );
    expect(await page.evaluate(tryListing, { bridge: { url, token: "guess" } })).toMatch(
      /^BRIDGE_REFUSED.*token is wrong/,
    );
    expect(await page.evaluate(tryListing, { bridge: { url, token: "sésame, ouvre-toi" } })).toBe(
      "listed",
    );
  });

  it("is told when its origin is not listed", async () => {
    const { url } = await bridgeTo();
    const page = await openPage({ host: plainHttpHost });
    expect(await page.evaluate(tryListing, { bridge: url })).toMatch(
      /^BRIDGE_REFUSED.*--origin http:\/\/app\.isokafka\.test/,
    );
  });

  it("is told that brokers alone will not do", async () => {
    const outcome = await (await openPage()).evaluate(tryListing, { brokers: "localhost:9092" });
    expect(outcome).toMatch(/^INVALID_OPTION.*needs `bridge`/);
  });
});
