import { setTimeout as sleep } from "node:timers/promises";
import { createProducer, DeliveryError, intercept, json, openPartition } from "isokafka";
import { describe, expect, it } from "vitest";
import {
  connect,
  createTopic,
  eventsOf,
  failureOf,
  numbered,
  range,
  readAll,
  readValues,
  uniqueName,
  write,
} from "../support/kafka.ts";
import { gate } from "../support/proxied.ts";

async function withHook(send, options = {}) {
  const client = connect(options);
  const direct = connect();
  const topic = await createTopic(direct, { partitions: 1 });
  const remove = intercept(client, { send });
  return { client, direct, topic, remove, written: () => readValues(direct, topic) };
}

const shouting = (records) => records.map((record) => ({ ...record, value: `${record.value}!` }));

/** A hook that holds every send until the gate opens. */
const behind = (held) => async (records, next) => {
  await held.pass();
  await next(shouting(records));
};

describe("a send hook", () => {
  it("changes what send, sendMany, a stream, a transaction and an append write, until it is removed", async () => {
    const { client, topic, remove, written } = await withHook((records, next) =>
      next(shouting(records)),
    );
    const producer = createProducer(client);
    expect(await producer.send({ topic, value: "one" })).toMatchObject({ topic, offset: 0n });
    expect(await producer.sendMany([{ topic, value: "many" }])).toHaveLength(1);
    await ReadableStream.from([{ topic, value: "stream" }]).pipeTo(producer.stream());
    await createProducer(client, { transactionalId: uniqueName() }).transaction((transaction) =>
      transaction.send({ topic, value: "transaction" }),
    );
    await openPartition(client, topic, 0).append([{ value: "append" }]);
    remove();
    await producer.send({ topic, value: "plain" });

    await expect
      .poll(written)
      .toEqual(["one!", "many!", "stream!", "transaction!", "append!", "plain"]);
  });

  it("runs inside those added before it, and always sees headers as a list", async () => {
    const steps = [];
    const named =
      (name) =>
      async (records, next, { clientId }) => {
        steps.push([name, clientId, records[0].headers]);
        const results = await next([{ ...records[0], headers: { [name]: "1" } }]);
        steps.push([name, results.at(0).offset]);
      };
    const { client, direct, topic } = await withHook(named("outer"), { clientId: "shop" });
    intercept(client, { send: named("inner") });
    await createProducer(client).send({ topic, value: "a", headers: { given: "1" } });

    expect(steps).toEqual([
      ["outer", "shop", [["given", "1"]]],
      ["inner", "shop", [["outer", "1"]]],
      ["inner", 0n],
      ["outer", 0n],
    ]);
    expect((await readAll(direct, topic))[0].headers.map(([name]) => name)).toEqual(["inner"]);
  });

  it("keeps the order of a topic's sends however long each is held, and holds up no other topic", async () => {
    const held = gate();
    const { client, direct, topic, written } = await withHook(async ([{ value }], next) => {
      if (value === "0") await held.pass();
      else if (Number(value) % 3 === 1) await sleep(30 - Number(value));
      await next();
    });
    const producer = createProducer(client);
    const sends = numbered(30).map((value) => producer.send({ topic, value }));
    await producer.send({ topic: await createTopic(direct), value: "elsewhere" });
    expect(await written()).toEqual([]);
    held.open();

    expect((await Promise.all(sends)).map(({ offset }) => Number(offset))).toEqual(range(30));
  });

  it("gets, and lets through, the bytes and objects as they were at the call", async () => {
    const { client, direct, topic, written } = await withHook(async (records, next) => {
      await sleep(5);
      await next(records.map((record) => ({ ...record })));
    });
    const bytes = new Uint8Array(1);
    const state = { count: 0 };
    const record = { topic, key: bytes, value: state, headers: [["h", bytes]] };
    const producer = createProducer(client, { value: json() });
    for (const count of [1, 2]) {
      state.count = count;
      bytes[0] = 48 + count;
      void producer.send(record);
    }
    state.count = bytes[0] = 0;
    await producer.flush();

    expect(await written()).toEqual(['{"count":1}', '{"count":2}']);
    expect(
      (await readAll(direct, topic)).map(({ key, headers }) => [key, headers[0][1][0]]),
    ).toEqual([
      ["1", 49],
      ["2", 50],
    ]);
  });

  it.each([
    ["flush", ({ producer }) => producer.flush()],
    ["the producer's close", ({ producer }) => producer.close()],
    ["the client's close", ({ client }) => client.close()],
  ])("is waited for by %s", async (_, finish) => {
    const held = gate();
    const { client, topic, written } = await withHook(behind(held));
    const producer = createProducer(client);
    void producer.send({ topic, value: "late" });
    const finishing = finish({ producer, client });
    void sleep(50).then(held.open);
    await finishing;

    expect(await written()).toEqual(["late!"]);
  });

  it("is waited for by a commit, and cannot carry a record from an aborted transaction into the next", async () => {
    const held = gate();
    const { client, topic, written } = await withHook(behind(held));
    const producer = createProducer(client, { transactionalId: uniqueName() });
    const first = await producer.beginTransaction();
    const dropped = failureOf(first.send({ topic, value: "aborted" }));
    await first.abort();
    expect(await dropped).toMatchObject({ code: "TRANSACTION_ABORTED", outcome: "not-written" });
    void sleep(200).then(held.open);
    await producer.transaction((second) => void second.send({ topic, value: "committed" }));

    await expect.poll(written).toEqual(["committed!"]);
  });

  it("aborts a transaction by failing, even for a send that is not awaited", async () => {
    const { client, topic, written } = await withHook(([{ value }], next) =>
      value === "bad" ? Promise.reject(new Error("no key")) : next(),
    );
    const error = await failureOf(
      createProducer(client, { transactionalId: uniqueName() }).transaction((transaction) => {
        for (const value of ["good", "bad"]) void transaction.send({ topic, value });
      }),
    );

    expect(error).toMatchObject({ outcome: "aborted", code: "CALLBACK_FAILED" });
    expect(await written()).toEqual([]);
  });

  it.each([
    [
      "throws",
      () => {
        throw new Error("no key");
      },
      /send hook threw: no key\./,
    ],
    ["never calls next", () => {}, /ended without calling next/],
    ["drops a record", (_, next) => next([]), /one record for each of the hook's 1/],
  ])(
    "that %s fails the send as not written, and the next one goes",
    async (_, misbehave, message) => {
      const { client, topic, written } = await withHook((records, next) =>
        records[0].value === "bad" ? misbehave(records, next) : next(),
      );
      const producer = createProducer(client);
      const record = { topic, value: "bad" };
      const [error] = await Promise.all([
        failureOf(producer.send(record)),
        producer.send({ topic, value: "good" }),
      ]);

      expect(error).toBeInstanceOf(DeliveryError);
      expect(error).toMatchObject({ code: "CALLBACK_FAILED", outcome: "not-written", record });
      expect(error.message).toMatch(message);
      expect(await written()).toEqual(["good"]);
    },
  );

  it("cannot hide a failure, whose records are the caller's own", async () => {
    const { client, topic } = await withHook((records, next) =>
      next(shouting(records)).catch(() => "fine"),
    );
    const records = [{ topic, value: "a" }, null, { topic, value: "b", partition: 9 }];
    const error = await failureOf(createProducer(client).sendMany(records));

    expect(error.outcomes.map(({ outcome }) => outcome)).toEqual([
      "written",
      "not-written",
      "not-written",
    ]);
    expect(error.outcomes.map(({ record }) => record)).toEqual(records);
    expect(error.message).toMatch(/A record must be an object/);
  });

  it("cannot fail a write that has succeeded, or make it twice", async () => {
    const { client, topic, written } = await withHook(async (_, next) => {
      await next();
      await next();
    });
    const warnings = eventsOf(client, "warning");

    expect(await createProducer(client).send({ topic, value: "once" })).toMatchObject({
      offset: 0n,
    });
    expect(warnings.map(({ error }) => error.message)).toEqual([
      expect.stringMatching(/may call next once/),
    ]);
    expect(await written()).toEqual(["once"]);
  });

  it("that hangs is ended by the send's signal or its deadline, and then writes nothing", async () => {
    const held = gate();
    const { client, topic, written } = await withHook(behind(held), {
      timeouts: { deliveryMs: 2000 },
    });
    const producer = createProducer(client);
    const errors = await Promise.all([
      failureOf(producer.send({ topic, value: "a" }, { signal: AbortSignal.timeout(10) })),
      failureOf(producer.send({ topic, value: "b" })),
    ]);
    held.open();
    await producer.send({ topic, value: "c" });

    expect(errors).toMatchObject([
      { code: "ABORTED", outcome: "not-written" },
      { code: "TIMED_OUT", outcome: "not-written" },
    ]);
    expect(await written()).toEqual(["c!"]);
  });

  it("lets dates, maps and sets through as they were at the call", async () => {
    const { client, topic, written } = await withHook(async (_, next) => {
      await sleep(1);
      return next();
    });
    const serialize = ({ day, counts, tags }) =>
      JSON.stringify([day.getTime(), [...counts], [...tags]]);
    const value = { day: new Date(1), counts: new Map([["a", [1]]]), tags: new Set(["x"]) };
    const sending = createProducer(client, { value: { serialize } }).send({ topic, value });
    value.day.setTime(2);
    value.counts.get("a").push(2);
    value.tags.clear();
    await sending;

    expect(await written()).toEqual(['[1,[["a",[1]]],["x"]]']);
  });

  it("that stalls after next does not hold the result back, and can log a record that is sent on", async () => {
    const logged = [];
    const { client, direct, topic } = await withHook(async (records, next) => {
      logged.push(JSON.stringify(records));
      await next();
      await new Promise(() => {});
    });
    await write(direct, topic, ["a"]);
    const [record] = await readAll(direct, topic);

    expect(await createProducer(client).send({ ...record })).toMatchObject({ offset: 1n });
    expect(logged).toEqual([expect.stringContaining('"offset":"0"')]);
  });

  it("holds a limited number of records, and makes ready() wait", async () => {
    const held = gate();
    const { client, topic } = await withHook(behind(held));
    const producer = createProducer(client);
    const many = producer.sendMany(range(100_000).map(() => ({ topic, value: "" })));

    expect(await failureOf(producer.send({ topic, value: "" }))).toMatchObject({
      code: "BUFFER_FULL",
    });
    expect(await failureOf(producer.ready({ signal: AbortSignal.timeout(20) }))).toMatchObject({
      code: "ABORTED",
    });
    const ready = producer.ready();
    held.open();
    await Promise.all([ready, many]);
  });
});

it.each([
  [{ sent() {} }, /has no "sent". Did you mean "send"/],
  [{}, /needs a send or a handle hook/],
  [{ handle: true }, /handle must be a function/],
])("intercept refuses %o", (interceptor, message) => {
  expect(() => intercept(connect(), interceptor)).toThrow(message);
});
