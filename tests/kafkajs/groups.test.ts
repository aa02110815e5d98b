import { setTimeout as sleep } from "node:timers/promises";
import { describe, expect, it } from "vitest";
import { byText, createTopic, connect, numbered } from "../support/kafka.ts";
import { kitOf, ours, payloadsOf, theirs, until } from "./libraries.ts";

describe.each([
  ["ours", [ours, theirs]],
  ["kafkajs", [theirs, ours]],
])("a mixed group that %s leads at first", (_, [first, second]) => {
  it("shares partitions through joins and leaves, and handles each message once", async () => {
    const one = await kitOf(first, { partitions: 6 });
    const { topic, groupId } = one;
    const other = await kitOf(second, { partitions: 0, topic, groupId });
    const handled = [];
    const members = [];
    async function add(kit) {
      const consumer = await kit.newConsumer();
      members.push({ consumer, joins: payloadsOf(consumer, "GROUP_JOIN") });
      await consumer.run({
        eachMessage: async ({ message }) => void handled.push(String(message.value)),
      });
    }
    let sent = 0;
    async function expectShares(shares) {
      await one.send(numbered(60, sent));
      sent += 60;
      await expect
        .poll(() => members.map(({ joins }) => joins.at(-1).memberAssignment[topic]?.length))
        .toEqual(shares);
      await until(async () =>
        (await one.committed()).every((offset) => offset === String(sent / 6)),
      );
    }

    await add(one);
    await expectShares([6]);
    await add(other);
    await expectShares([3, 3]);
    await add(one);
    await expectShares([2, 2, 2]);
    const { members: described } = await members[0].consumer.describeGroup();
    expect(
      described.map(
        ({ memberMetadata }) => first.AssignerProtocol.MemberMetadata.decode(memberMetadata).topics,
      ),
    ).toEqual([[topic], [topic], [topic]]);
    await members.shift().consumer.disconnect();
    await expectShares([3, 3]);
    await members.pop().consumer.disconnect();
    await expectShares([6]);

    expect(handled.sort(byText)).toEqual(numbered(sent).sort(byText));
  });
});

describe("a consumer", () => {
  it("says when a kafkajs leader gives it a topic that it does not read", async () => {
    const leader = await kitOf(theirs);
    const { topic, groupId } = leader;
    const extra = await createTopic(connect(), { partitions: 2 });
    await (
      await leader.newConsumer({ topics: [topic, extra] })
    ).run({ eachMessage: async () => {} });
    const consumer = await (await kitOf(ours, { partitions: 0, topic, groupId })).newConsumer();
    const told = payloadsOf(consumer, "RECEIVED_UNSUBSCRIBED_TOPICS");
    await consumer.run({ eachMessage: async () => {} });

    expect(told[0]).toMatchObject({
      groupId,
      topicsSubscribed: [topic],
      topicsNotSubscribed: [extra],
    });
  });

  it("gives way to a rebalance between messages, and at a batch's heartbeat, with nothing repeated", async () => {
    const { send, newConsumer } = await kitOf(ours, { partitions: 3 });
    await send(numbered(300));
    const handled = [];
    const handle = async ({ value }) => {
      await sleep(10);
      handled.push(String(value));
    };
    const eachBatch = async ({ batch, resolveOffset, heartbeat }) => {
      for (const message of batch.messages) {
        await handle(message);
        resolveOffset(message.offset);
        await heartbeat();
      }
    };
    const handledAtJoin = [];
    for (const handlers of [
      { eachBatch },
      { eachMessage: ({ message }) => handle(message) },
      { eachBatch },
    ]) {
      await (await newConsumer({ retry: { retries: 0 } })).run(handlers);
      handledAtJoin.push(handled.length);
    }
    await until(() => handled.length >= 300);

    expect(handledAtJoin[1]).toBeLessThan(100);
    expect(handled.sort(byText)).toEqual(numbered(300).sort(byText));
  });

  it("of a new group starts at the end, and keeps its first message through a crash", async () => {
    const { send, newConsumer } = await kitOf(ours);
    await send(["old"]);
    const consumer = await newConsumer({
      fromBeginning: false,
      retry: { retries: 0, initialRetryTime: 5 },
    });
    const seen = [];
    await consumer.run({
      async eachMessage({ message }) {
        if (seen.push(String(message.value)) === 1) throw new Error("not yet");
      },
    });
    await send(["new"]);

    await expect.poll(() => seen).toEqual(["new", "new"]);
  });

  it("starts at the beginning after resetOffsets, and at the log's start after a deletion", async () => {
    const { send, newConsumer, admin, topic, groupId } = await kitOf(ours);
    await send(numbered(4));
    async function firstOffset() {
      const consumer = await newConsumer({ fromBeginning: false });
      const { promise, resolve } = withResolvers();
      await consumer.run({ eachMessage: async ({ message }) => resolve(message.offset) });
      return promise.finally(() => consumer.disconnect());
    }

    await admin.resetOffsets({ groupId, topic, earliest: true });
    expect(await firstOffset()).toBe("0");
    await admin.setOffsets({ groupId, topic, partitions: [{ partition: 0, offset: "1" }] });
    await admin.deleteTopicRecords({ topic, partitions: [{ partition: 0, offset: "3" }] });
    expect(await firstOffset()).toBe("3");
  });

  it("stays in its group while a handler outlasts the session, and reports no heartbeat meanwhile", async () => {
    const { send, newConsumer, committed } = await kitOf(ours);
    await send(["slow"]);
    const consumer = await newConsumer({ sessionTimeout: 2000 });
    const [joins, heartbeats] = [
      payloadsOf(consumer, "GROUP_JOIN"),
      payloadsOf(consumer, "HEARTBEAT"),
    ];
    const during = [];
    await consumer.run({
      async eachMessage() {
        const before = heartbeats.length;
        await sleep(3000);
        during.push(heartbeats.length - before);
      },
    });
    await expect.poll(committed).toEqual(["1"]);
    await until(() => heartbeats.length > 1);

    expect([joins.length, during]).toEqual([1, [0]]);
  });

  it("without autoCommit never puts back an offset that a transaction has moved on", async () => {
    const { send, newConsumer, newProducer, admin, topic, groupId, committed } = await kitOf(ours);
    await send(numbered(3));
    await admin.setOffsets({ groupId, topic, partitions: [{ partition: 0, offset: "1" }] });
    const consumer = await newConsumer({ fromBeginning: false });
    await consumer.run({ autoCommit: false, eachMessage: async () => {} });
    const transaction = await (await newProducer({ transactionalId: groupId })).transaction();
    await transaction.sendOffsets({
      consumerGroupId: groupId,
      topics: [{ topic, partitions: [{ partition: 0, offset: "3" }] }],
    });
    await transaction.commit();
    await expect.poll(committed).toEqual(["3"]);
    await consumer.disconnect();

    expect(await committed()).toEqual(["3"]);
  });
});

function withResolvers() {
  let resolve;
  const promise = new Promise((given) => (resolve = given));
  return { promise, resolve };
}
