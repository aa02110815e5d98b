import { setTimeout as sleep } from "node:timers/promises";
import { createProducer, disconnectBroker, inspectBrokers, transform } from "isokafka";
import { AddPartitionsToTxn, ApiVersions, EndTxn, TxnOffsetCommit } from "isokafka/protocol";
import { describe, expect, it } from "vitest";
import { expectShares, newGroup, running } from "../support/groups.ts";
import {
  createTopic,
  failureOf,
  numbered,
  readValues,
  take,
  uniqueName,
} from "../support/kafka.ts";
import { behindProxy, editReply, errorCodes, gate, loseReply } from "../support/proxied.ts";

/** A broker serves the older protocol to any client that asks in it, so hiding the feature selects that. */
async function transactional(version, clientOptions = {}, options = {}) {
  const setUp = await behindProxy(clientOptions, { partitions: 1 });
  const { proxy, client, direct, topic } = setUp;
  const hide = (reply) =>
    (reply.finalizedFeatures = reply.finalizedFeatures.filter(
      ({ name }) => name !== "transaction.version",
    ));
  const reveal = version === 1 ? proxy.intercept(ApiVersions, editReply(hide)) : undefined;
  const transactionalId = uniqueName("transactional");
  const producer = createProducer(client, { transactionalId, ...options });
  // The coordinator's topic is made on first use, which a short deadline must not count.
  await createProducer(direct, { transactionalId }).transaction(() => {});
  const commit = (value) =>
    producer.transaction((transaction) => transaction.send({ topic, value }));
  const expectCommitted = (values) => expect.poll(() => readValues(direct, topic)).toEqual(values);
  return { ...setUp, reveal, producer, transactionalId, commit, expectCommitted };
}

async function failAndAbort(transaction, topic) {
  await failureOf(transaction.send({ topic, value: "x".repeat(2_000_000) }));
  await transaction.abort();
}

/** Leaves a transaction open until the broker has aborted it. */
async function timedOut(version) {
  const setUp = await transactional(version, {}, { transactionTimeoutMs: 4000 });
  const { producer, direct, topic, expectCommitted } = setUp;
  const slow = await producer.beginTransaction();
  await slow.send({ topic, value: "too slow" });
  await createProducer(direct).send({ topic, value: "behind it" });
  await expectCommitted(["behind it"]);
  return { ...setUp, slow };
}

describe.each([1, 2])("transactions of version %i", (version) => {
  it("commit on return and abort on a throw, back to back, in the requests of that version", async () => {
    const { producer, topic, commit, expectCommitted, sent } = await transactional(version);
    for (const value of numbered(8)) {
      await commit(value);
      const aborted = producer.transaction(async (transaction) => {
        await transaction.send({ topic, value: "aborted" });
        throw value;
      });
      expect(await failureOf(aborted)).toBe(value);
    }

    await expectCommitted(numbered(8));
    const used = (api) => [...new Set(sent(api).map((request) => request.version))];
    expect(["Produce", "EndTxn", "AddPartitionsToTxn"].map(used)).toEqual(
      version === 1 ? [[11], [4], [3]] : [[13], [5], []],
    );
  });

  it("that are empty send no EndTxn", async () => {
    const { producer, sent } = await transactional(version);
    await (await producer.beginTransaction()).commit();
    await (await producer.beginTransaction()).abort();
    expect(sent("EndTxn")).toEqual([]);
  });

  it("cannot commit after an unawaited send has failed, and the next one can", async () => {
    const { producer, topic, commit, expectCommitted } = await transactional(
      version,
      {},
      { maxRecordBytes: 3_000_000 },
    );
    for (const size of [2_000_000, 4_000_000]) {
      const doomed = producer.transaction((transaction) => {
        for (const value of ["lost with it", "x".repeat(size), "lost too"])
          void transaction.send({ topic, value });
      });
      expect(await failureOf(doomed)).toMatchObject({
        name: "TransactionError",
        outcome: "aborted",
        code: "MESSAGE_TOO_LARGE",
        retriable: false,
      });
    }
    await commit("next");
    await expectCommitted(["next"]);
  });

  it("stop for good once another producer takes the id", async () => {
    const { producer, direct, topic, transactionalId, commit, expectCommitted } =
      await transactional(version);
    const zombie = await producer.beginTransaction();
    await zombie.send({ topic, value: "zombie" });
    const successor = createProducer(direct, { transactionalId });
    await successor.transaction((transaction) => transaction.send({ topic, value: "successor" }));

    expect(await failureOf(zombie.commit())).toMatchObject({
      code: "PRODUCER_FENCED",
      outcome: "aborted",
      retriable: false,
    });
    expect(await failureOf(commit("again"))).toMatchObject({ code: "PRODUCER_FENCED" });
    await successor.transaction((transaction) => transaction.send({ topic, value: "unharmed" }));
    await expectCommitted(["successor", "unharmed"]);
  });

  it.each([
    ["is in a transaction", (zombie) => zombie],
    ["has aborted one that failed", failAndAbort],
  ])("of a successor are unharmed by a fenced producer that %s", async (_, prepare) => {
    const { producer, direct, topic, transactionalId, expectCommitted } =
      await transactional(version);
    const zombie = await producer.beginTransaction();
    await zombie.send({ topic, value: "zombie" });
    await prepare(zombie, topic);
    const open = await createProducer(direct, { transactionalId }).beginTransaction();
    await open.send({ topic, value: "successor" });

    const lastWords =
      zombie.state === "open"
        ? zombie.commit()
        : producer.transaction((next) => next.send({ topic, value: "zombie" }));
    await failureOf(lastWords);
    expect(await failureOf(producer.beginTransaction())).toMatchObject({ code: "PRODUCER_FENCED" });
    await open.commit();
    await expectCommitted(["successor"]);
  });

  it.each([
    ["is lost", loseReply],
    [
      "is an unknown error",
      editReply((reply) => (reply.errorCode = errorCodes.UNKNOWN_SERVER_ERROR)),
    ],
  ])("whose commit reply %s are unknown until the commit is repeated", async (_, spoil) => {
    const { proxy, producer, topic, commit, expectCommitted } = await transactional(version);
    const transaction = await producer.beginTransaction();
    await transaction.send({ topic, value: "in doubt" });
    const controller = new AbortController();
    const stop = proxy.intercept(EndTxn, async (exchange) => {
      const reply = await spoil(exchange);
      if (!reply) controller.abort();
      return reply;
    });

    expect(await failureOf(transaction.commit({ signal: controller.signal }))).toMatchObject({
      outcome: "unknown",
      retriable: false,
    });
    expect(await failureOf(transaction.abort())).toMatchObject({ outcome: "unknown" });
    stop();
    await transaction.commit();
    expect(transaction.state).toBe("committed");
    await commit("next");
    await expectCommitted(["in doubt", "next"]);
  });

  it("are not ended by the late commit of the one before", async () => {
    const { proxy, client, producer, topic, commit, expectCommitted } =
      await transactional(version);
    const held = gate();
    let lateReply;
    proxy.intercept(
      EndTxn,
      async ({ forward }) => (await held.pass(), (lateReply = await forward())),
      { times: 1 },
    );
    void held.reached.then(() => disconnectBroker(client, 1));
    await commit("first");
    const second = await producer.beginTransaction();
    await second.send({ topic, value: "torn" });
    held.open();
    await expect.poll(() => lateReply).toBeDefined();
    await second.abort();

    await commit("last");
    await expectCommitted(["first", "last"]);
  });

  it("commit a consumer's offsets with their records, or send the consumer back", async () => {
    const { producer, topic, expectCommitted } = await transactional(version);
    const { join, committed } = await newGroup({ partitions: 1, count: 4 });
    const consumer = join({ commit: "manual" });
    const seen = [];
    for await (const record of consumer) {
      seen.push(record.value);
      const transaction = await producer.beginTransaction();
      void transaction.send({ topic, value: record.value });
      await transaction.sendOffsets(consumer, record);
      await (seen.length === 3 ? transaction.abort() : transaction.commit());
      if (seen.length === 5) break;
    }

    expect(seen).toEqual(["0", "1", "2", "2", "3"]);
    await expectCommitted(numbered(4));
    await expect.poll(committed).toEqual([4]);
  });
});

describe("a transaction that times out at the broker", () => {
  it("is aborted, and under version 2 the producer goes on", async () => {
    const { slow, commit, expectCommitted } = await timedOut(2);

    expect(await failureOf(slow.commit())).toMatchObject({ outcome: "aborted", retriable: true });
    await commit("next");
    await expectCommitted(["behind it", "next"]);
  });

  it("is aborted, and under version 1 the producer says that a new one must go on", async () => {
    const { slow, client, topic, transactionalId, expectCommitted } = await timedOut(1);

    expect(await failureOf(slow.commit())).toMatchObject({
      code: "PRODUCER_FENCED",
      outcome: "aborted",
      retriable: false,
      message: expect.stringContaining("`transactionTimeoutMs`"),
    });
    await createProducer(client, { transactionalId }).transaction((transaction) =>
      transaction.send({ topic, value: "next" }),
    );
    await expectCommitted(["behind it", "next"]);
  });
});

describe("a transaction", () => {
  it("moves to version 2 when the cluster does, under an epoch asked for just after a commit", async () => {
    const { proxy, client, reveal, commit, expectCommitted, sent } = await transactional(1);
    await commit("old");
    reveal();
    proxy.cutAll();
    await expect.poll(() => inspectBrokers(client)[0].connections).toBe(0);
    await commit("last old");
    const asked = sent("InitProducerId").length;
    await commit("new");

    expect(
      sent("EndTxn")
        .map(({ version }) => version)
        .slice(-2),
    ).toEqual([4, 5]);
    expect(sent("InitProducerId").at(-1).body.producerEpoch).toBe(
      sent("EndTxn")[0].body.producerEpoch,
    );
    expect(sent("InitProducerId")).toHaveLength(asked);
    await expectCommitted(["old", "last old", "new"]);
  });

  it("cannot commit when its partition could never be added", async () => {
    const { proxy, producer, topic } = await transactional(1, { timeouts: { deliveryMs: 500 } });
    proxy.intercept(AddPartitionsToTxn, ({ cut }) => cut());
    const doomed = producer.transaction(
      (transaction) => void transaction.send({ topic, value: "x" }),
    );

    expect(await failureOf(doomed)).toMatchObject({
      code: "TIMED_OUT",
      outcome: "aborted",
      retriable: true,
    });
  });

  it("refuses the offsets of a record that will be delivered again", async () => {
    const { producer } = await transactional(2);
    const consumer = (await newGroup({ partitions: 1, count: 1 })).join({ commit: "manual" });
    const [record] = await take(consumer, 1);

    const error = await failureOf(
      producer.transaction((transaction) => transaction.sendOffsets(consumer, record)),
    );
    expect(error.message).toContain("its loop was left");
  });

  it("is the only way that its producer sends, one at a time, and is aborted by close", async () => {
    const { producer, topic, direct, expectCommitted } = await transactional(2);
    expect(await failureOf(producer.send({ topic, value: "x" }))).toMatchObject({
      code: "INVALID_STATE",
    });
    const open = await producer.beginTransaction();
    expect(await failureOf(producer.beginTransaction())).toMatchObject({ code: "INVALID_STATE" });
    await open.send({ topic, value: "left open" });
    await producer.close();
    await createProducer(direct).send({ topic, value: "after" });

    expect(open.state).toBe("aborted");
    await expectCommitted(["after"]);
  });

  it("has its offsets refused by the broker once its consumer has been replaced", async () => {
    const { proxy, producer, topic, expectCommitted } = await transactional(2);
    const { join, committed } = await newGroup({ partitions: 1, count: 1 });
    const consumer = join({ commit: "manual" });
    const held = gate();
    proxy.intercept(TxnOffsetCommit, () => held.pass(), { times: 1 });
    const { value: record } = await consumer.records().next();
    const zombie = failureOf(
      producer.transaction((transaction) =>
        Promise.all([
          transaction.sendOffsets(consumer, record),
          transaction.send({ topic, value: "x" }),
        ]),
      ),
    );
    await held.reached;
    await consumer.close();
    await join({ commit: "manual" }).ready();
    held.open();

    expect(["UNKNOWN_MEMBER_ID", "ILLEGAL_GENERATION", "PARTITION_LOST"]).toContain(
      (await zombie).code,
    );
    await expectCommitted([]);
    expect(await committed()).toEqual([-1]);
  });

  it("that holds offsets keeps the partition's next owner waiting until it ends", async () => {
    const { producer } = await transactional(2);
    const { join } = await newGroup({ partitions: 1, count: 5 });
    const first = join({ commit: "manual" });
    const { value: records } = await first.batches().next();
    const transaction = await producer.beginTransaction();
    await transaction.sendOffsets(first, records[2]);
    await first.close();
    const next = running(join({ commit: "manual" }));
    await expectShares([next], [1]);
    await sleep(300);

    expect(next.loop.values()).toEqual([]);
    await transaction.commit();
    await expect.poll(next.loop.values).toEqual(["3", "4"]);
  });
});

describe("transform", () => {
  it("copies a topic exactly once through aborts, lost replies and a throw", async () => {
    const { proxy, client, producer, direct } = await transactional(2);
    const { join, committed } = await newGroup({ partitions: 2, count: 40 });
    const output = await createTopic(direct, { partitions: 2 });
    const consumer = join({ commit: "manual", maxPartitionBytes: 1 }, client);
    proxy.intercept(EndTxn, loseReply, { times: 2 });
    let calls = 0;
    const copy = async (records, transaction) => {
      await transaction.sendMany(
        records.map(({ partition, value }) => ({ topic: output, partition, value })),
      );
      if (++calls === 2) throw new Error("a bug");
      if (calls % 2 === 1) await transaction.abort();
    };

    await expect(transform(consumer, producer, copy)).rejects.toThrow("a bug");
    const done = transform(consumer, producer, copy);
    await expect.poll(committed).toEqual([40, 40]);
    await consumer.close();
    await done;
    for (const partition of [0, 1])
      await expect
        .poll(() => readValues(direct, output, { partitions: [partition] }))
        .toEqual(numbered(40));
  });
});
