import {
  createClient,
  createProducer,
  createReader,
  createTable,
  createTopicStore,
  text,
} from "isokafka";
import { describe, expect, it } from "vitest";
import { reservePort } from "../bridge/programs.ts";
import {
  connect,
  eventsOf,
  failureOf,
  follow,
  take,
  uniqueName,
  valuesOf,
} from "../support/kafka.ts";
import { bridgeTo } from "../support/listeners.ts";
import { behindProxy } from "../support/proxied.ts";
import { keyedTopic } from "./ways.ts";

const impatient = {
  timeouts: { firstContactMs: 50, unknownTopicMs: 50 },
  retry: { backoffMs: 20, maxBackoffMs: 50 },
};

/** Starts each kind of view, lets them all outlast `firstContactMs`, and then calls `comeUp`. */
async function expectToWait(client, topic, comeUp) {
  const options = { value: text, waitForCluster: true };
  const reading = follow(createReader(client, { topics: topic, from: "earliest", ...options }));
  const store = createTopicStore(client, { topics: topic, from: { newest: 5 }, ...options });
  const table = createTable(client, { topic, ...options });
  const retries = eventsOf(client, "retry");
  expect((await failureOf(take(createReader(client, { topics: topic }), 1))).code).toMatch(
    /^CONNECTION_/,
  );
  await expect.poll(() => retries.some(({ attempt }) => attempt > 8)).toBe(true);
  await comeUp();

  await expect
    .poll(() => [reading.values(), valuesOf(store.records), [...table.values()]])
    .toEqual([["1"], ["1"], ["1"]]);
}

describe("with waitForCluster, a reader, a store and a table", () => {
  it.each([true, false])("wait for a bridge that is not up yet (shared: %s)", async (shared) => {
    const { topic, put } = await keyedTopic();
    await put("a=1");
    const port = await reservePort();
    const client = connect({ bridge: { url: `ws://127.0.0.1:${port}`, shared }, ...impatient });
    await expectToWait(client, topic, () => bridgeTo({ port }));
  });

  it("wait for a broker that is not up yet", async () => {
    const { client, direct, proxy, topic } = await behindProxy(impatient);
    await createProducer(direct).send({ topic, key: "a", value: "1" });
    proxy.setRefusing(true);
    await expectToWait(client, topic, () => proxy.setRefusing(false));
  });

  it("still fail on a refused token or a missing topic", async () => {
    const { url } = await bridgeTo({ token: "right" });
    const read = (token) =>
      failureOf(
        take(
          createReader(connect({ bridge: { url, token }, ...impatient }), {
            topics: uniqueName(),
            waitForCluster: true,
          }),
          1,
        ),
      );

    expect(await read("wrong")).toMatchObject({ code: "BRIDGE_REFUSED" });
    expect(await read("right")).toMatchObject({ code: "UNKNOWN_TOPIC_OR_PARTITION" });
  });
});

it.each(["/kafka", "./kafka", "kafka", { url: "/kafka", token: "t" }])(
  "outside a page, the relative bridge %o fails only on first use",
  async (bridge) => {
    await using client = createClient({ bridge });
    const errors = await Promise.all([
      failureOf(take(createReader(client, { topics: "t", waitForCluster: true }), 1)),
      failureOf(createProducer(client).send({ topic: "t", value: "" })),
    ]);

    for (const { code, message } of errors)
      expect([code, message]).toEqual([
        "INVALID_OPTION",
        expect.stringContaining("works only in a page"),
      ]);
  },
);
