import { createServer, get } from "node:http";
import { createAdmin, createProducer } from "isokafka";
import { attachBridge } from "isokafka/bridge";
import { describe, expect, it, onTestFinished } from "vitest";
import { keyedTopic } from "../live/ways.ts";
import { brokers, byText, connect, createTopic, range, uniqueName } from "../support/kafka.ts";
import { bridgeTo, deadAddress, listen } from "../support/listeners.ts";
import { openEvents } from "./event-source.ts";
import { samplesOf } from "./programs.ts";

async function setUp(options = {}, topicOptions = {}) {
  const written = await keyedTopic(topicOptions);
  const bridge = await bridgeTo({ events: true, ...options });
  const open = (query = "", headers = {}, at = bridge) =>
    openEvents(`${at.url}/events?topic=${written.topic}${query}`, headers);
  return { ...written, bridge, open };
}

async function refusalOf(opening) {
  const stream = await opening;
  await stream.ended;
  return `${stream.response.status} ${JSON.parse(stream.text).message}`;
}

describe("/events", () => {
  it("gives history, says that it has ended, and goes on from the shared feed", async () => {
    const { topic, put, bridge, open } = await setUp();
    await put("a=1", "b=2", "a=3", {
      key: "ab",
      value: Uint8Array.of(0xff),
      headers: { h: "x=y" },
      timestamp: Date.now() + 5,
    });
    const streams = await Promise.all(
      [
        "",
        "&from=earliest",
        "&from=newest:1&key=a",
        "&from=last:3&keyPrefix=a",
        "&from=earliest&header=h=x=y",
      ].map((query) => open(query)),
    );
    await expect
      .poll(() => streams.every((each) => each.seen().includes("[caught-up]")))
      .toBe(true);
    await put("a=5");

    const bytes = { base64: "/w==" };
    await expect
      .poll(() => streams.map((each) => each.seen()))
      .toEqual([
        ["[caught-up]", "5"],
        ["1", "2", "3", bytes, "[caught-up]", "5"],
        ["3", "[caught-up]", "5"],
        ["3", bytes, "[caught-up]", "5"],
        [bytes, "[caught-up]"],
      ]);
    expect(streams[4].events[0].data).toEqual({
      topic,
      partition: 0,
      offset: "3",
      timestamp: expect.any(Number),
      key: "ab",
      value: bytes,
      headers: [["h", "x=y"]],
    });
    expect(samplesOf(bridge.metrics())).toMatchObject({
      feeds: 1,
      'accepted_total{via="events"}': 5,
    });
    for (const each of streams) each.close();
    await expect
      .poll(() => samplesOf(bridge.metrics()))
      .toMatchObject({ connections: 0, subscriptions: 0 });
  });

  it("resumes exactly from the id of any event, at another bridge", async () => {
    const { put, open } = await setUp({}, { partitions: 3 });
    const other = await bridgeTo({ events: true });
    const atEnd = await open();
    await expect.poll(() => atEnd.lastId).not.toBe("");
    const firstId = atEnd.lastId;
    const all = range(9).map(String);
    await put(all.map((value) => ({ partition: value % 3, value })));
    const stream = await open("&from=newest:9");
    await expect.poll(stream.seen).toContain("[caught-up]");

    const points = [{ id: firstId }, ...stream.events.slice(0, 9)];
    for (const [count, { id }] of points.entries()) {
      const resumed = await open("&from=newest:9", { "Last-Event-ID": id }, other);
      await expect.poll(resumed.seen).toContain("[caught-up]");
      expect(
        [...stream.seen().slice(0, count), ...resumed.seen().slice(0, -1)].sort(byText),
      ).toEqual(all);
    }
  });

  it("reads ids of version 1, and tells of a gap when their topic was made again", async () => {
    const { direct, topic, put, open } = await setUp();
    await put("a=1", "a=2");
    const stored = await open(`&lastEventId=v1;${topic},AAAAAAAAAAAAAAAAAAAAAA,0:1:-1`);
    await expect.poll(stored.seen).toEqual(["2", "[caught-up]"]);
    stored.close();
    await createAdmin(direct).deleteTopics([topic]);
    await expect.poll(() => createTopic(direct, { name: topic, partitions: 1 })).toBe(topic);
    await createProducer(connect()).sendMany(["x", "y"].map((value) => ({ topic, value })));

    const resumed = await open("", { "Last-Event-ID": stored.lastId });
    await expect
      .poll(() => resumed.seen().filter((each) => each !== "[caught-up]"))
      .toEqual(["[gap]", "x", "y"]);
    // That bridge may not have heard of the deletion yet, and then counts the new topic as live.
    const informed = await bridgeTo({ events: true });
    const second = await open("", { "Last-Event-ID": stored.lastId }, informed);
    await expect.poll(second.seen).toEqual(["[gap]", "x", "y", "[caught-up]"]);
    expect(resumed.events.find(({ type }) => type === "gap").data).toEqual({
      topic,
      partition: 0,
      from: "2",
      to: "0",
      reason: "recreated",
    });
  });

  it("lets no text of a record forge an event", async () => {
    const { put, open } = await setUp();
    const forged = "\n\nevent: failure\rid: v1\r\ndata: {}\n\n\u2028\u0085\0";
    await put({ key: forged, value: forged, headers: [[forged, forged]] });
    const stream = await open("&from=earliest");

    await expect.poll(stream.seen).toEqual([forged, "[caught-up]"]);
    expect(stream.events[0].data).toMatchObject({ key: forged, headers: [[forged, forged]] });
  });

  it("holds little for a caller that has stopped reading, and then drops it", async () => {
    const { topic, put, bridge } = await setUp({ timeouts: { pingMs: 500 } });
    await put(range(400).map(() => ({ value: "v".repeat(100_000) })));
    const url = `http://127.0.0.1:${bridge.port}/events?topic=${topic}&from=earliest`;
    const request = get(url, (response) => response.pause().on("error", () => {}));
    onTestFinished(() => void request.destroy());

    await expect.poll(() => samplesOf(bridge.metrics())['dropped_total{kind="goingAway"}']).toBe(1);
    expect(samplesOf(bridge.metrics())['bytes_total{direction="to_caller"}']).toBeLessThan(
      20_000_000,
    );
  });

  it.each([
    ["&keys=a", /^400 There is no parameter "keys". Did you mean "key"\?/],
    ["&token=secret", /^400 A token goes in Authorization/],
    ["&from=yesterday", /^400 from must be/],
    ["&from=newest:1001", /^400 from=newest takes at most 1000/],
    ["&header=name", /^400 header must be name=value/],
    ["&topic=a%0Ab", /^400 A topic's name/],
    ["&lastEventId=v2;x", /^400 The last event id/],
    ["&partition=7", /^404 .* has no partition 7/],
    [`&topic=${uniqueName()}`, /^404 /],
  ])("refuses a wrong request: %#", async (query, answer) => {
    expect(await refusalOf((await setUp()).open(query))).toMatch(answer);
  });

  it("is off unless asked for", async () => {
    const stream = await (await setUp({ events: undefined })).open();
    await stream.ended;
    expect([stream.response.status, stream.text]).toEqual([
      404,
      expect.stringContaining("--events"),
    ]);
  });

  it("keeps EventSource trying while Kafka is out of reach", async () => {
    const { open } = await setUp({ brokers: await deadAddress() });
    expect(await refusalOf(open())).toMatch(/^503 /);
    const stream = await open("", { Accept: "text/event-stream" });
    await stream.ended;

    expect([stream.response.status, stream.seen()]).toEqual([200, ["[failure]"]]);
    expect(stream.text).toMatch(/^retry: \d+/);
  });
});

describe("a caller of /events", () => {
  it("needs the token, a listed origin and the policy's leave", async () => {
    const app = "https://app.example.com";
    const { topic, open } = await setUp({
      token: "secret",
      origins: [app],
      policy: { topics: ["topic-*"] },
    });
    const bearer = { Authorization: "Bearer secret" };

    expect(await refusalOf(open())).toBe(
      "401 A token is required: give it as Authorization: Bearer.",
    );
    expect(await refusalOf(open("", { Authorization: "Bearer wrong" }))).toMatch(/^401/);
    const stranger = open("", { ...bearer, Origin: "https://evil.example.com" });
    expect(await refusalOf(stranger)).toMatch(/^403 This page's origin/);
    expect((await stranger).response.headers.get("access-control-allow-origin")).toBeNull();
    expect(await refusalOf(open("&topic=hidden", bearer))).toMatch(/^403 /);
    const id = `v1;${topic},AAAAAAAAAAAAAAAAAAAAAA,0:0:-1`;
    expect(await refusalOf(open("&topic=hidden", { ...bearer, "Last-Event-ID": id }))).toMatch(
      /^403 /,
    );
    const { response } = await open("", { ...bearer, Origin: app });
    expect([response.status, response.headers.get("access-control-allow-origin")]).toEqual([
      200,
      app,
    ]);
  });

  it("has its cookie shown to the hook only from a listed origin, and ends with its grant", async () => {
    const { server, port } = await listen(
      createServer((_, response) => response.end("the application")),
    );
    const { topic } = await keyedTopic();
    const own = `http://127.0.0.1:${port}`;
    const bridge = attachBridge(server, {
      brokers,
      events: true,
      origins: [own],
      authorize: ({ headers }) => headers.cookie === "user=1" && { expiresAt: Date.now() + 1000 },
    });
    onTestFinished(() => bridge.close());
    const open = (headers) =>
      openEvents(`${own}/kafka/events?topic=${topic}`, { Cookie: "user=1", ...headers });

    expect(await refusalOf(open({ Origin: "http://localhost:1" }))).toMatch(/^401/);
    expect(await refusalOf(open({ "Sec-Fetch-Site": "cross-site" }))).toMatch(/^401/);
    const stream = await open({ "Sec-Fetch-Site": "same-origin" });
    await stream.ended;
    expect(stream.events.at(-1).data.message).toBe("Access has expired.");
    expect(await (await fetch(`${own}/events`)).text()).toBe("the application");
    await bridge.close();
    expect(await (await fetch(`${own}/kafka/events`)).text()).toBe("the application");
  });
});
