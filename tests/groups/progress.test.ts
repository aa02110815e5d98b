import { setTimeout as sleep } from "node:timers/promises";
import { createAdmin, createProducer, text, transform } from "isokafka";
import { EndTxn, ListOffsets, OffsetCommit } from "isokafka/protocol";
import { describe, expect, it } from "vitest";
import { expectShares, newGroup, running } from "../support/groups.ts";
import {
  connect,
  createTopic,
  eventsOf,
  failureOf,
  numbered,
  readValues,
  take,
  uniqueName,
  valuesOf,
  write,
} from "../support/kafka.ts";
import { behindProxy, editReply, gate } from "../support/proxied.ts";

const onePartition = (options = {}) => newGroup({ partitions: 1, count: 10, ...options });
const transactional = (client = connect()) =>
  createProducer(client, { transactionalId: uniqueName() });
const nextValue = async (consumer) => (await take(consumer, 1))[0].value;

describe("what is committed is finished", () => {
  it("when a loop is left after a transaction", async () => {
    const { client, join, topic } = await newGroup({ partitions: 1 });
    const output = await createTopic(client, { partitions: 1 });
    const [consumer, producer] = [join({ commit: "manual" }), transactional()];
    for (const first of [0, 3, 6]) {
      await write(client, topic, numbered(3, first));
      for await (const records of consumer.batches()) {
        await producer.transaction(async (transaction) => {
          await transaction.sendMany(records.map(({ value }) => ({ topic: output, value })));
          await transaction.sendOffsets(consumer, records.at(-1));
        });
        break;
      }
    }
    await expect.poll(() => readValues(client, output)).toEqual(numbered(9));
  });

  it("when one transaction spans several loops", async () => {
    const consumer = (await onePartition()).join({ commit: "manual" });
    const transaction = await transactional().beginTransaction();
    const seen = [];
    while (seen.length < 3) {
      for await (const record of consumer) {
        seen.push(record.value);
        await transaction.sendOffsets(consumer, record);
        break;
      }
    }
    await transaction.abort();
    expect([...seen, await nextValue(consumer)]).toEqual(["0", "1", "2", "0"]);
  });

  it("when it is committed after its loop, and a rebalance has come between", async () => {
    const { join } = await onePartition();
    const consumer = join({ commit: "manual", instanceId: "sorts-first" });
    const [records] = await take(consumer.batches(), 1);
    const other = join({ commit: "manual" });
    await other.ready();
    await expectShares([consumer, other], [1, 0]);
    await consumer.ready();
    await consumer.commit(records[3]);

    expect(await nextValue(consumer)).toBe("4");
  });

  it("but a commit passes over no record that was never handed over", async () => {
    const { join, topic, committed } = await onePartition();
    const consumer = join({ commit: "manual" });
    await take(consumer, 2);
    await consumer.commit({ topic, partition: 0, offset: 8n });

    expect([await nextValue(consumer), await committed()]).toEqual(["2", [8]]);
  });

  it("and a commit that was not awaited is made before the consumer closes", async () => {
    const { proxy, client } = await behindProxy();
    const { join, committed } = await onePartition();
    const consumer = join({ commit: "manual" }, client);
    const [, record] = await take(consumer, 2);
    proxy.intercept(OffsetCommit, () => sleep(200));
    const committing = consumer.commit(record);
    await consumer.close();

    await committing;
    expect(await committed()).toEqual([2]);
  });
});

describe("a consumer that closes", () => {
  it("commits although a rebalance overtakes its first try", async () => {
    const { proxy, client } = await behindProxy();
    const { join, committed } = await onePartition();
    const consumer = join({ assignors: ["cooperative-sticky"] }, client);
    await take(consumer, 4);
    const outdated = ({ body, forward }) => (body.generationIdOrMemberEpoch--, forward());
    proxy.intercept(OffsetCommit, outdated, { times: 1 });
    await consumer.close();

    expect(await committed()).toEqual([3]);
  });
});

describe("a seek", () => {
  it("past a record that transform rejected holds, through later aborts too", async () => {
    const { join, topic } = await onePartition();
    const [consumer, producer] = [join({ commit: "manual" }), transactional()];
    const firsts = [];
    const work = async (records, transaction) => {
      if (firsts.push(records[0].value) !== 2) throw new Error("stop");
      await transaction.abort();
    };
    await failureOf(transform(consumer, producer, work));
    consumer.seek({ topic, partition: 0, offset: 1n });
    await failureOf(transform(consumer, producer, work));

    expect(firsts).toEqual(["0", "1", "1"]);
  });

  it("holds over a commit whose outcome is being found out", async () => {
    const { proxy, client } = await behindProxy();
    const { join, topic } = await onePartition();
    const consumer = join({ commit: "manual" });
    const stop = new AbortController();
    proxy.intercept(EndTxn, async ({ forward, cut }) => (await forward(), stop.abort(), cut()));
    const error = await failureOf(
      transform(consumer, transactional(client), () => {}, { signal: stop.signal }),
    );
    consumer.seek({ topic, partition: 0, offset: 7n });

    expect(error).toMatchObject({ outcome: "unknown" });
    expect(await nextValue(consumer)).toBe("7");
  });

  describe.each(["classic", "consumer"])("under the %s protocol", (protocol) => {
    it.each([
      ["earliest", "0"],
      [{ last: 2 }, "8"],
      [6n, "6"],
    ])("to %o before the group has joined is obeyed", async (to, first) => {
      const { client, group, join, topic } = await onePartition({ protocol });
      const place = { topic, partition: 0 };
      await createAdmin(client).setGroupOffsets(group, [{ ...place, offset: 4n }]);
      const consumer = join();
      consumer.seek(typeof to === "bigint" ? { ...place, offset: to } : to);

      expect(await nextValue(consumer)).toBe(first);
    });
  });

  it("before joining draws a warning if its partition is not assigned, and afterwards throws", async () => {
    const { join, topic } = await onePartition();
    const client = connect();
    const [consumer, warnings] = [join({}, client), eventsOf(client, "warning")];
    const elsewhere = { topic, partition: 3, offset: 0n };
    consumer.seek(elsewhere);
    await consumer.ready();

    expect(warnings).toMatchObject([{ error: { code: "INVALID_ARGUMENT", partition: 3 } }]);
    expect(() => consumer.seek(elsewhere)).toThrow("not among those being read");
  });

  it("in onRevoked is committed for the next owner, with no warning", async () => {
    const { join, topic } = await onePartition();
    const client = connect();
    const warnings = eventsOf(client, "warning");
    const place = { topic, partition: 0, offset: 7n };
    const other = await createTopic(client, { partitions: 1 });
    const onRevoked = ([revoked]) => revoked.topic === topic && consumer.seek(place);
    const consumer = join({ onRevoked }, client);
    await consumer.ready();
    await consumer.subscribe(other);
    await expect.poll(() => consumer.assignment()).toEqual([{ topic: other, partition: 0 }]);

    expect(warnings).toEqual([]);
    expect(await nextValue(join())).toBe("7");
  });

  it("that is not committed outlasts a rebalance that brings the partition back", async () => {
    const { join, topic } = await onePartition();
    const consumer = join({ commit: "manual", instanceId: "sorts-first" });
    await consumer.ready();
    consumer.seek({ topic, partition: 0, offset: 6n });
    const signal = consumer.signalFor({ topic, partition: 0 });
    await join().ready();

    expect([await nextValue(consumer), signal.aborted]).toEqual(["6", true]);
  });

  it.each([
    ["close", "auto", (consumer) => consumer.close()],
    ["commit", "manual", (consumer) => consumer.commit()],
  ])("to a landmark is looked up before the %s that follows it", async (_, commit, end) => {
    const { proxy, client } = await behindProxy();
    const { join, committed } = await onePartition();
    const consumer = join({ commit }, client);
    await consumer.ready();
    proxy.intercept(ListOffsets, () => sleep(100));
    consumer.seek({ last: 3 });
    await end(consumer);

    expect(await committed()).toEqual([7]);
  });

  it("backwards is committed although an earlier one's commit lands after it", async () => {
    const { proxy, client } = await behindProxy();
    const { join, committed, topic } = await onePartition();
    const consumer = running(join({ commitIntervalMs: 20 }, client));
    await expect.poll(committed).toEqual([10]);
    const held = gate();
    proxy.intercept(OffsetCommit, editReply(held.pass), { times: 1 });
    consumer.pause();
    consumer.seek({ topic, partition: 0, offset: 5n });
    await held.reached;
    consumer.seek({ topic, partition: 0, offset: 2n });
    held.open();

    await expect.poll(committed).toEqual([2]);
  });
});

describe("a transaction whose offsets are refused for one partition", () => {
  it("has the records of the others delivered again", async () => {
    const consumer = (await onePartition()).join({ commit: "manual" });
    const producer = transactional();
    const seen = [];
    for await (const record of consumer) {
      if (seen.push(record.value) === 2) break;
      const lost = { topic: record.topic, partition: 5, offset: 1n };
      await failureOf(producer.transaction((each) => each.sendOffsets(consumer, [record, lost])));
    }
    expect(seen).toEqual(["0", "0"]);
  });
});

describe("an offset that has not changed", () => {
  const renewalsIn = (sent) =>
    sent("OffsetCommit").map(({ body }) => {
      const [{ committedOffset, committedMetadata }] = body.topics[0].partitions;
      return `${committedOffset} ${committedMetadata}`;
    });

  it.each([
    ["now and then", 10, (consumer, count) => expect.poll(count).toBeGreaterThan(2)],
    ["at close", 600_000, (consumer) => consumer.close()],
  ])("is renewed %s, with its metadata", async (_, commitIntervalMs, wait) => {
    const { client, sent } = await behindProxy();
    const { join, topic } = await onePartition({ protocol: "consumer" });
    const first = join({ commit: "manual" });
    await first.ready();
    await first.commit({ topic, partition: 0, offset: 4n, metadata: "mine" });
    await first.close();
    const consumer = join({ commit: "manual", commitIntervalMs }, client);
    await take(consumer, 3);
    await wait(consumer, () => sent("OffsetCommit").length);

    expect(new Set(renewalsIn(sent))).toEqual(new Set(["4 mine"]));
  });

  it("is not renewed over the offsets of an open transaction", async () => {
    const { join, committed } = await onePartition();
    const consumer = join({ commit: "manual", commitIntervalMs: 5 });
    for await (const record of consumer) {
      if (record.value === "0") await consumer.commit(record);
      if (record.value !== "5") continue;
      await transactional().transaction(async (transaction) => {
        await transaction.sendOffsets(consumer, record);
        await sleep(200);
      });
      break;
    }
    await consumer.close();
    expect([await nextValue(join()), await committed()]).toEqual(["6", [6]]);
  });
});

describe("the lag in a transactional topic", () => {
  async function withThreeTransactions() {
    const setUp = await newGroup({ partitions: 1 });
    const writer = transactional();
    const commit = (value) =>
      writer.transaction((each) => each.send({ topic: setUp.topic, value }));
    for (const value of "abc") await commit(value);
    await expect.poll(() => readValues(setUp.client, setUp.topic)).toHaveLength(3);
    const lag = async () => (await createAdmin(setUp.client).listGroupLag(setUp.group))[0].lag;
    return { ...setUp, writer, lag };
  }

  it.each([
    ["commit(record)", (consumer) => consumer.each((record) => consumer.commit(record))],
    ["transform", (consumer) => transform(consumer, transactional(), () => {})],
  ])("is 0 after %s, whose commit passes markers and aborted records", async (_, run) => {
    const { join, committed, lag, writer, topic } = await withThreeTransactions();
    const consumer = join({ commit: "manual", commitIntervalMs: 20 });
    const done = run(consumer);
    await expect.poll(committed).toEqual([6]);
    expect(await lag()).toBe(0n);
    await writer.transaction((each) => each.send({ topic, value: "x" }).then(() => each.abort()));

    await expect.poll(committed).toEqual([8]);
    expect(consumer.health().partitions).toMatchObject([{ lag: 0n }]);
    await consumer.close();
    await done;
  });

  it("counts records, from an offset that somebody else has committed", async () => {
    const { client, group, join, lag, topic } = await withThreeTransactions();
    const lags = [];
    for (const offset of [0n, 5n, 1n]) {
      await createAdmin(client).setGroupOffsets(group, [{ topic, partition: 0, offset }]);
      lags.push(await lag());
    }
    expect(lags).toEqual([3n, 0n, 2n]);
    expect(await join().lag()).toMatchObject([{ offset: 1n, endOffset: 6n, lag: 2n }]);
    await createAdmin(client).deleteRecords([{ topic, partition: 0, offset: 4n }]);
    expect(await lag()).toBe(1n);
  });
});

describe("transform", () => {
  it("commits the offsets of records that its function has readdressed", async () => {
    const { client, join, committed } = await onePartition();
    const [consumer, topic] = [
      join({ commit: "manual" }),
      await createTopic(client, { partitions: 1 }),
    ];
    void transform(consumer, transactional(), (records, transaction) =>
      transaction.sendMany(records.map((record) => Object.assign(record, { topic }))),
    ).catch(() => {});

    await expect.poll(committed).toEqual([10]);
    await expect.poll(() => readValues(client, topic)).toEqual(numbered(10));
  });
});

describe("a deserializer that answers slowly", () => {
  it.each([1, 2])(
    "has its first records delivered before it is asked for the last, %i at a time",
    async (concurrency) => {
      const { join } = await newGroup({ partitions: 2, count: 6 });
      const log = [];
      async function deserialize(bytes) {
        const value = await sleep(110, text.deserialize(bytes));
        if (value === "2" || value === "3") throw new Error("bad");
        return log.push(`asked ${value}`) && value;
      }
      const records = [];
      void join({ value: { deserialize }, invalidRecords: "skip" }).each(
        (record) => log.push(`got ${record.value}`) && records.push(record),
        { concurrency },
      );
      const valuesIn = (wanted) =>
        valuesOf(records.filter(({ partition }) => partition === wanted));

      await expect.poll(() => [0, 1].map(valuesIn)).toEqual(Array(2).fill(["0", "1", "4", "5"]));
      expect(log.indexOf("got 0")).toBeLessThan(log.indexOf("asked 5"));
      expect(log).toHaveLength(16);
    },
  );
});

describe("the processing timeout", () => {
  it("spares a consumer that runs short loops, and one that retries a record by seeking", async () => {
    const consumer = (await onePartition()).join({ processingTimeoutMs: 800, maxWaitMs: 5 });
    for (const _ of numbered(8)) await take(consumer, 1).then(() => sleep(230));
    let tries = 0;
    for await (const record of consumer) {
      await sleep(230);
      consumer.seek(record);
      if (++tries === 8) break;
    }
    expect(consumer.health().state).toBe("stable");
  });

  it("ends one with no loop", async () => {
    const consumer = (await onePartition()).join({ processingTimeoutMs: 300 });
    await take(consumer, 1);
    await expect.poll(() => consumer.health().error?.message).toContain("No loop has asked");
  });

  it("ends one whose deserializer never answers, however many slow answers came before", async () => {
    const { join, topic } = await onePartition();
    const deserialize = (bytes) =>
      text.deserialize(bytes) === "8" ? new Promise(() => {}) : sleep(150);
    const consumer = join({ processingTimeoutMs: 800, value: { deserialize } });

    expect(await failureOf(consumer.each(() => {}))).toMatchObject({
      code: "PROCESSING_TIMED_OUT",
      topic,
      offset: 8n,
    });
  });
});

describe("a loop that is cancelled while it waits", () => {
  it("leaves every record to the next, of whatever kind", async () => {
    const { join } = await onePartition();
    const held = gate();
    const deserialize = async (bytes) => (await held.pass(), text.deserialize(bytes));
    const consumer = join({ value: { deserialize } });
    const loop = consumer.records();
    void loop.next();
    await held.reached;
    void loop.return();
    const records = [];
    void consumer.each((record) => records.push(record));
    held.open();

    await expect.poll(() => valuesOf(records)).toEqual(numbered(10));
  });
});
