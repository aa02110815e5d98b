import { describe, expect, it } from "vitest";
import { connect, range, readValues } from "../../support/kafka.ts";
import { bridgeTo } from "../../support/listeners.ts";
import { useBrowser } from "../../support/page.ts";
import { keyedTopic, subscriptionsAt } from "../site-support.ts";
import { libraries } from "./libraries.ts";
import { useProbePage } from "./probe-page.ts";

const visit = useBrowser();

describe.each(libraries)("in $name", (library) => {
  const open = useProbePage(library, visit);

  it("hooks subscribe once through StrictMode and renders with options written inline", async () => {
    const { topic, put } = await keyedTopic({ a: 1, b: 2, c: 3 });
    const { page, bridge, expectState } = await open();
    const render = () =>
      page.evaluate((topic) => {
        const options = () => ({ topics: [topic], from: { last: 5 }, keep: 3 });
        show({
          list: () => useTopic({ ...options(), filter: { keys: ["a", "b"] }, value: json() }),
          own: () => useTopic({ ...options(), value: { deserialize: (bytes) => bytes[0] - 48 } }),
          table: () => useTable({ topic, filter: { keyPrefixes: ["a", "c"] }, value: json() }),
        });
      }, topic);

    await render();
    await expectState("table", { rows: { a: 1, c: 3 }, isReady: true });
    for (const value of [4, 5]) {
      await render();
      await put({ a: value, c: value + 2 });
    }

    await expectState("list", { values: [2, 4, 5], isCaughtUp: true });
    await expectState("own", { values: [6, 5, 7], isCaughtUp: true });
    await expectState("table", { rows: { a: 5, c: 7 }, isReady: true });
    expect(page.seen).toMatchObject({ subscribeFrames: 3, sockets: 1 });
    expect(subscriptionsAt(bridge)).toBe(3);
  });

  it("components share one subscription, which closes after the last has gone", async () => {
    const { topic, put } = await keyedTopic({ a: 1, b: 2 });
    const { page, bridge, expectState } = await open();
    await page.evaluate((topic) => {
      globalThis.first = () => useTable({ topic, value: json() });
      globalThis.second = () => useTable({ value: json(), filter: undefined, topic });
      // It goes with the first, so its end shows that the wait before closing has passed.
      show({ first, other: () => useTopic({ topics: topic }) });
    }, topic);
    await expectState("first", { rows: { a: 1, b: 2 }, isReady: true });
    await expect.poll(() => subscriptionsAt(bridge)).toBe(2);

    const isFullAtOnce = await page.evaluate(() => {
      show({ first, second });
      return renders.second[0].state.table === latest("first").table;
    });
    expect(isFullAtOnce).toBe(true);
    await page.evaluate(() => show({ second }));
    await expect.poll(() => subscriptionsAt(bridge)).toBe(1);
    await put({ a: null });
    await expectState("second", { rows: { b: 2 }, isReady: true });

    await page.evaluate(() => show({}));
    await expect.poll(() => subscriptionsAt(bridge)).toBe(0);
    expect(page.seen.subscribeFrames).toBe(2);
  });

  it("components whose deserializers differ only in a closure share nothing", async () => {
    const { topic } = await keyedTopic({ a: 1 });
    const { page, expectState } = await open();
    await page.evaluate((topic) => {
      const labelled = (label) => () => useTable({ topic, value: { deserialize: () => label } });
      show({ left: labelled("left"), right: labelled("right") });
    }, topic);

    await expectState("left", { rows: { a: "left" }, isReady: true });
    await expectState("right", { rows: { a: "right" }, isReady: true });
  });

  it("null reads nothing, and changed options switch with no render of the old records", async () => {
    const { topic } = await keyedTopic({ a: 1, b: 2 });
    const { page, bridge, expectState } = await open();
    const choose = (key) =>
      page.evaluate(
        ([topic, key]) => {
          const options = {
            topics: topic,
            filter: { keys: [key] },
            from: { newest: 5 },
            value: json(),
          };
          show({
            list: () => ({ ...useTopic(key && options), key }),
            table: () => useTable(null),
          });
        },
        [topic, key],
      );

    await choose(null);
    // Effects have run by the second frame.
    await page.evaluate(
      () => new Promise((done) => requestAnimationFrame(() => requestAnimationFrame(done))),
    );
    await expectState("table", { rows: {}, isReady: false });
    expect(await page.evaluate(() => client.status)).toBe("idle");
    expect(page.seen.sockets).toBe(0);

    await choose("a");
    await expectState("list", { key: "a", values: [1], isCaughtUp: true });
    await choose("b");
    await expectState("list", { key: "b", values: [2], isCaughtUp: true });
    await choose(null);
    await expectState("list", { key: null, values: [], isCaughtUp: false });
    const shown = await page.evaluate(() =>
      renders.list.flatMap(({ state }) =>
        state.records.map(({ value }) => `${state.key}=${value}`),
      ),
    );
    expect(new Set(shown)).toEqual(new Set(["a=1", "b=2"]));
    await expect.poll(() => subscriptionsAt(bridge)).toBe(0);
  });

  it("errors come back as values, and what was read stays", async () => {
    const { topic, put } = await keyedTopic({ a: 1 });
    const { page, stateOf, expectState } = await open({ policy: { topics: [topic] } });
    await page.evaluate((topic) => {
      const strict = { deserialize: (bytes) => BigInt(text.deserialize(bytes)).toString() };
      show({
        misspelt: () => useTopic({ topics: topic, form: "earliest" }),
        deniedList: () => useTopic({ topics: "secrets" }),
        deniedTable: () => useTable({ topic: "secrets" }),
        list: () => useTopic({ topics: topic, from: "earliest", value: strict }),
        table: () => useTable({ topic, value: strict }),
      });
    }, topic);

    await expectState("misspelt", { values: [], isCaughtUp: false, error: "INVALID_OPTION" });
    const error = "TOPIC_AUTHORIZATION_FAILED";
    await expectState("deniedList", { values: [], isCaughtUp: false, error });
    await expectState("deniedTable", { rows: {}, isReady: false, error });
    await expect.poll(() => stateOf("table")).toMatchObject({ isReady: true });
    await expect.poll(() => stateOf("list")).toMatchObject({ isCaughtUp: true });
    await put({ a: "no number" });
    await expectState("list", { values: ["1"], isCaughtUp: true, error: "DESERIALIZATION_FAILED" });
    await expectState("table", {
      rows: { a: "1" },
      isReady: true,
      error: "DESERIALIZATION_FAILED",
    });
  });

  it("a component that is mounted afresh after an error tries again", async () => {
    const { topic, put } = await keyedTopic({ a: "no number" });
    const { page, expectState } = await open();
    await page.evaluate((topic) => {
      const value = { deserialize: (bytes) => BigInt(text.deserialize(bytes)).toString() };
      globalThis.useNumbers = () => useTable({ topic, value });
      show({ before: useNumbers });
    }, topic);
    await expectState("before", { rows: {}, isReady: false, error: "DESERIALIZATION_FAILED" });

    await put({ a: 1 });
    await page.evaluate(() => show({ after: useNumbers }));
    await expectState("after", { rows: { a: "1" }, isReady: true });
  });

  it("a component with two busy hooks renders at most once a frame", async () => {
    const { topic, put } = await keyedTopic();
    const { page, expectState } = await open();
    await page.evaluate((topic) => {
      show({
        both: () => ({
          ...useTable({ topic, value: json() }),
          ...useTopic({ topics: topic, from: "earliest", keep: 1, value: json() }),
        }),
      });
    }, topic);
    const ready = { isReady: true, isCaughtUp: true };
    await expectState("both", { rows: {}, values: [], ...ready });
    await page.evaluate(() => renders.both.splice(0, renders.both.length - 1));

    for (const last of [20, 40, 60]) {
      for (const value of range(20, last - 19)) await put({ a: value });
      await expectState("both", { rows: { a: last }, values: [last], ...ready });
    }
    const frames = await page.evaluate(() => renders.both.map(({ frame }) => frame));
    expect(frames.length).toBeGreaterThan(2);
    expect(frames).toEqual([...new Set(frames)]);
  });

  it("useProducer sends, gives a failure as a value, and clears it at the next send", async () => {
    const { topic } = await keyedTopic();
    const { page, expectState } = await open({ policy: { topics: [topic] } });
    await page.evaluate(() => show({ form: () => useProducer({ value: json() }) }));
    expect(page.seen.sockets).toBe(0);

    // Nothing awaits this one, and an unhandled rejection would fail the test.
    await page.evaluate(() => void latest("form").send({ topic: "secrets", value: 1 }));
    await expectState("form", { isSending: false, error: "TOPIC_AUTHORIZATION_FAILED" });
    const rejection = await page.evaluate(() =>
      latest("form")
        .send({ topic: "secrets", value: 1 })
        .catch(({ code }) => code),
    );
    expect(rejection).toBe("TOPIC_AUTHORIZATION_FAILED");

    const result = await page.evaluate(
      (topic) => latest("form").send({ topic, value: { n: 2 } }),
      topic,
    );
    expect(result).toMatchObject({ topic, partition: 0, offset: 0n });
    await expectState("form", { isSending: false });
    expect(await readValues(connect(), topic)).toEqual(['{"n":2}']);
    const seen = await page.evaluate(() => ({
      wasSending: renders.form.some(({ state }) => state.isSending),
      sends: new Set(renders.form.map(({ state }) => state.send)).size,
    }));
    expect(seen).toEqual({ wasSending: true, sends: 1 });
  });

  it("useProducer delivers what is sent just before an unmount, and after it", async () => {
    const { topic } = await keyedTopic();
    const { page } = await open();
    await page.evaluate((topic) => {
      show({ form: () => useProducer() });
      void latest("form").send({ topic, value: "before" });
      show({});
      void latest("form").send({ topic, value: "after" });
    }, topic);

    const client = connect();
    await expect.poll(() => readValues(client, topic)).toEqual(["before", "after"]);
  });

  it("hooks wait for a bridge that is not up yet, unless told not to", async () => {
    const { topic } = await keyedTopic({ a: 1 });
    const { page, bridge, expectState } = await open();
    await bridge.close();
    await page.evaluate((topic) => {
      client.on("retry", ({ attempt }) => (globalThis.attempt = attempt));
      show({
        list: () => useTopic({ topics: topic, from: "earliest", value: json() }),
        table: () => useTable({ topic, value: json() }),
        impatient: () => useTable({ topic, waitForCluster: false }),
      });
    }, topic);
    await expectState("impatient", { rows: {}, isReady: false, error: "CONNECTION_FAILED" });
    await page.waitForFunction("globalThis.attempt > 3");
    await bridgeTo({ port: bridge.port });

    await expectState("list", { values: [1], isCaughtUp: true });
    await expectState("table", { rows: { a: 1 }, isReady: true });
  });

  it("useStatus follows the connection, and reading goes on at another bridge", async () => {
    const { topic, put } = await keyedTopic({ a: 1 });
    const { page, bridge, expectState } = await open();
    await page.evaluate((topic) => {
      show({
        status: () => ({ status: useStatus() }),
        list: () => useTopic({ topics: topic, from: "earliest", value: json() }),
      });
    }, topic);
    await expectState("list", { values: [1], isCaughtUp: true });
    await expectState("status", { status: "live" });

    await bridge.close();
    await expectState("status", { status: "reconnecting" });
    await put({ a: 2 });
    await bridgeTo({ port: bridge.port });
    await expectState("list", { values: [1, 2], isCaughtUp: true });
    await expectState("status", { status: "live" });
    await page.evaluate(() => client.close());
    await expectState("status", { status: "closed" });
    expect(await page.evaluate(() => renders.status[0].state.status)).toBe("idle");
  });
});
