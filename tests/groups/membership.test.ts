import { setTimeout as sleep } from "node:timers/promises";
import {
  ConsumerGroupHeartbeat,
  Heartbeat,
  JoinGroup,
  Metadata,
  OffsetCommit,
} from "isokafka/protocol";
import { describe, expect, it } from "vitest";
import { systemClock } from "../../packages/core/src/base/clock.ts";
import { expectShares, newGroup, partitionsOf, running } from "../support/groups.ts";
import {
  byText,
  connect,
  createTopic,
  failureOf,
  follow,
  numbered,
  range,
  take,
  uniqueName,
  write,
} from "../support/kafka.ts";
import { behindProxy, editReply, loseReply } from "../support/proxied.ts";

/** Hooks that write down who owns what, and note any partition that gets two owners. */
function ledger() {
  const [owners, clashes, calls] = [new Map(), [], []];
  const hooksFor = (name) => {
    const drop = (kind) => async (places) => {
      await sleep(20);
      calls.push(`${name} ${kind} ${places.length}`);
      for (const { partition } of places)
        if (owners.get(partition) === name) owners.delete(partition);
    };
    const onAssigned = (places) => {
      calls.push(`${name} assigned ${places.length}`);
      for (const { partition } of places) {
        if (owners.has(partition)) clashes.push(partition);
        owners.set(partition, name);
      }
    };
    return { onAssigned, onRevoked: drop("revoked"), onLost: drop("lost") };
  };
  return { owners, clashes, calls, hooksFor };
}

describe.each([
  ["classic", { assignors: ["range"] }],
  ["classic", { assignors: ["cooperative-sticky"] }],
  ["consumer", {}],
])("members under the %s protocol with %j", (protocol, settings) => {
  it("hand partitions over with one owner at a time, and no record lost or repeated", async () => {
    const { client, join, topic } = await newGroup({ partitions: 6, protocol });
    const { clashes, hooksFor, owners } = ledger();
    const seen = [];
    const start = (name) => {
      const consumer = join({ ...settings, ...hooksFor(name) });
      void consumer.each(
        async ({ partition, value }) => seen.push(`${partition}/${value}`) && sleep(1),
        { concurrency: 2 },
      );
      return consumer;
    };
    let round = 0;
    const writeMore = () =>
      Promise.all(
        range(6).map((partition) => write(client, topic, numbered(20, round * 20), { partition })),
      ).then(() => round++);

    const members = [start("a")];
    for (const shares of [[6], [3, 3], [2, 2, 2]]) {
      await writeMore();
      await expectShares(members, shares);
      if (members.length < 3) members.push(start(`member ${members.length}`));
    }
    await writeMore();
    await members.shift().close();
    await expectShares(members, [3, 3]);

    await expect
      .poll(() => seen.toSorted(byText))
      .toEqual(
        range(6)
          .flatMap((partition) => numbered(80).map((value) => `${partition}/${value}`))
          .sort(byText),
      );
    await expect.poll(() => owners.size).toBe(6);
    expect(clashes).toEqual([]);
  });

  it("follow a pattern and a change of topics", async () => {
    const prefix = uniqueName();
    const { client, join, topic } = await newGroup({ partitions: 1, protocol });
    const consumer = running(
      join({ ...settings, topics: new RegExp(`^${prefix}`) }, connect({ metadataMaxAgeMs: 200 })),
    );
    await consumer.ready();
    await write(client, await createTopic(client, { name: `${prefix}-1`, partitions: 2 }), [
      "matched",
    ]);
    await expect.poll(consumer.loop.values).toEqual(["matched"]);

    await consumer.subscribe([topic]);
    await write(client, topic, ["named"]);
    await expect.poll(consumer.loop.values).toEqual(["matched", "named"]);
    await expect.poll(() => consumer.assignment()).toEqual([{ topic, partition: 0 }]);
  });

  it("that are static keep their place across a restart", async () => {
    const { join } = await newGroup({ partitions: 4, protocol });
    const { calls, hooksFor } = ledger();
    const [steady, restarted] = [
      running(join({ ...settings, ...hooksFor("steady") })),
      running(join({ ...settings, instanceId: "one" })),
    ];
    await expectShares([steady, restarted], [2, 2]);
    await Promise.all([steady.ready(), restarted.ready()]);
    const [before, callsBefore] = [partitionsOf(restarted), calls.length];
    await restarted.close();
    const again = running(join({ ...settings, instanceId: "one" }));
    await expectShares([again], [2]);

    expect(partitionsOf(again)).toEqual(before);
    expect(calls.slice(callsBefore)).toEqual([]);
  });
});

describe("cooperative members", () => {
  it("give up only what moves", async () => {
    const { join } = await newGroup({ partitions: 4 });
    const { calls, hooksFor } = ledger();
    const first = running(join({ assignors: ["cooperative-sticky"], ...hooksFor("first") }));
    await first.ready();
    const second = running(join({ assignors: ["cooperative-sticky"], ...hooksFor("second") }));
    await expectShares([first, second], [2, 2]);

    await expect
      .poll(() => calls)
      .toEqual(["first assigned 4", "first revoked 2", "second assigned 2"]);
  });

  it("keep their partitions when a commit is overtaken by a rebalance", async () => {
    const { proxy, client } = await behindProxy();
    const { join, committed, topic } = await newGroup({ partitions: 1 });
    const { calls, hooksFor } = ledger();
    const first = running(
      join({ assignors: ["cooperative-sticky"], commit: "manual", ...hooksFor("first") }, client),
    );
    await first.ready();
    const second = running(join({ assignors: ["cooperative-sticky"] }));
    await second.ready();
    const { generation } = first.health();
    proxy.intercept(
      OffsetCommit,
      ({ body, forward }) => ((body.generationIdOrMemberEpoch = generation - 1), forward()),
      { times: 2 },
    );
    await first.commit({ topic, partition: 0, offset: 0n });

    expect(await committed()).toEqual([0]);
    expect(calls).toEqual(["first assigned 1"]);
  });
});

describe("heartbeats", () => {
  const short = { sessionTimeoutMs: 3000 };

  it("go on while a handler takes three session timeouts, with a long poll open and an idle member beside it", async () => {
    const { join, committed, client, topic } = await newGroup({ partitions: 1 });
    const { calls, hooksFor } = ledger();
    const members = ["a", "b"].map((name) =>
      join({ ...short, ...hooksFor(name), maxWaitMs: 20_000, commitIntervalMs: 50 }),
    );
    let handled = 0;
    for (const member of members)
      void member.each(() => sleep(3 * short.sessionTimeoutMs + 100).then(() => handled++));
    await expectShares(members, [0, 1]);
    await Promise.all(members.map((member) => member.ready()));
    const [generations, callsBefore] = [
      members.map((member) => member.health().generation),
      calls.length,
    ];
    await write(client, topic, ["slow"]);

    await expect.poll(committed).toEqual([1]);
    expect([handled, calls.length, members.map((member) => member.health().generation)]).toEqual([
      1,
      callsBefore,
      generations,
    ]);
  });

  it("go on while a handler keeps the thread busy for longer than the session, a little at a time", async () => {
    const { join } = await newGroup({ partitions: 1, count: 160 });
    const { calls, hooksFor } = ledger();
    for await (const { value } of join({ ...short, ...hooksFor("a") })) {
      Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, 25);
      if (value === "159") break;
    }
    expect(calls).toEqual(["a assigned 1"]);
  });

  it("are driven by fetch replies where timers fire only once a minute", async () => {
    const { join, client, topic } = await newGroup({ partitions: 1 });
    let isHidden = false;
    const clock = {
      ...systemClock,
      nextTask: () => new Promise(setImmediate),
      setTimer: (callback, ms, background) =>
        systemClock.setTimer(callback, isHidden ? Math.max(ms, 60_000) : ms, background),
    };
    const consumer = running(join(short, connect({ clock })));
    await consumer.ready();
    const { generation } = consumer.health();
    isHidden = true;
    await sleep(2 * short.sessionTimeoutMs);
    await write(client, topic, ["still here"]);

    await expect.poll(consumer.loop.values).toEqual(["still here"]);
    expect(consumer.health()).toMatchObject({ state: "stable", generation });
    isHidden = false;
  });

  it("survive a cut connection", async () => {
    const { proxy, client, sent } = await behindProxy();
    const consumer = running((await newGroup()).join({}, client));
    await consumer.ready();
    const { generation } = consumer.health();
    proxy.intercept(Heartbeat, loseReply, { times: 2 });

    await expect.poll(() => sent("Heartbeat").length).toBeGreaterThan(5);
    expect(consumer.health()).toMatchObject({ state: "stable", generation });
  });

  it("that go unanswered for a session lose the partitions, and the member joins again", async () => {
    const { proxy, client } = await behindProxy();
    const { join } = await newGroup({ partitions: 1, count: 3 });
    const { calls, hooksFor } = ledger();
    const consumer = running(join({ ...short, ...hooksFor("a") }, client));
    await expect.poll(consumer.loop.values).toEqual(numbered(3));
    const signal = consumer.signalFor(consumer.loop.records[0]);
    proxy.setSilent(true);
    await expect.poll(() => calls).toEqual(["a assigned 1", "a lost 1"]);
    expect(signal.aborted).toBe(true);
    proxy.setSilent(false);

    await expect.poll(consumer.loop.values).toEqual([...numbered(3), ...numbered(3)]);
  });
});

describe("a join", () => {
  it("that is held for a slow member outlasts the request timeout", async () => {
    const { proxy, client } = await behindProxy();
    const { join } = await newGroup({ partitions: 2 });
    const slow = running(join({}, client));
    await slow.ready();
    proxy.intercept(JoinGroup, () => sleep(4000));
    const patient = running(
      join({}, connect({ timeouts: { requestMs: 3000 }, retry: { attempts: 0 } })),
    );

    await expectShares([slow, patient], [1, 1]);
  });
});

describe("an assignment under the consumer protocol", () => {
  it("is met although its reply is lost, and metadata is slow to name its topic", async () => {
    const { proxy, client } = await behindProxy();
    const { join } = await newGroup({ partitions: 2, count: 1, protocol: "consumer" });
    let lost = 0;
    proxy.intercept(
      ConsumerGroupHeartbeat,
      editReply(
        (reply, { cut }) => reply.assignment?.topicPartitions.length && lost++ < 1 && cut(),
      ),
    );
    proxy.intercept(
      Metadata,
      editReply(({ topics }) => topics.forEach((topic) => (topic.topicId = undefined))),
      { times: 3 },
    );

    expect(await take(join({}, client), 2)).toHaveLength(2);
    expect(lost).toBeGreaterThan(1);
  });
});

describe("a fatal error rejects the loop", () => {
  it("when a handler is stuck, and the partition goes to another member", async () => {
    const { join, topic } = await newGroup({ partitions: 1, count: 3 });
    const stuck = join({ processingTimeoutMs: 1000 });
    let signal;
    const error = await failureOf(
      stuck.each(
        ({ value }, context) => ((signal = context.signal), value === "1" && new Promise(() => {})),
      ),
    );

    expect(error).toMatchObject({ code: "PROCESSING_TIMED_OUT", topic, offset: 1n });
    expect([signal.aborted, stuck.health().state]).toEqual([true, "failed"]);
    expect((await take(join(), 1))[0].value).toBe("1");
  });

  it.each([
    [
      "a topic that does not exist",
      { topics: "no-such-topic" },
      { code: "UNKNOWN_TOPIC_OR_PARTITION" },
    ],
    [
      "a session timeout that the broker refuses",
      { sessionTimeoutMs: 200 },
      { code: "INVALID_SESSION_TIMEOUT" },
    ],
    [
      "a hook that throws",
      { onAssigned: () => Promise.reject(42) },
      { code: "CALLBACK_FAILED", cause: 42 },
    ],
    [
      "an assignor that goes wrong",
      { assignors: [{ name: "odd", assign: () => new Map([["nobody", []]]) }] },
      { code: "CALLBACK_FAILED" },
    ],
  ])("for %s", async (_, options, expected) => {
    const { join } = await newGroup();
    expect(
      await failureOf(follow(join(options, connect({ timeouts: { unknownTopicMs: 100 } }))).done),
    ).toMatchObject(expected);
  });

  it("when another consumer takes its instance id, or offers no assignor in common", async () => {
    const { join } = await newGroup();
    const first = running(join({ instanceId: "one" }));
    await first.ready();

    expect(await failureOf(join({ assignors: ["sticky"] }).ready())).toMatchObject({
      code: "INCONSISTENT_GROUP_PROTOCOL",
    });
    await join({ instanceId: "one" }).ready();
    expect(await failureOf(first.loop.done)).toMatchObject({ code: "FENCED_INSTANCE_ID" });
  });
});

describe("an assignor of one's own", () => {
  it("gets each member's user data, and its word holds", async () => {
    const { join } = await newGroup({ partitions: 3 });
    const byWish = (wish) => ({
      name: "by-wish",
      userData: () => Uint8Array.from(wish),
      assign: async ({ members }) =>
        new Map(
          members.map(({ memberId, topics, userData }) => [
            memberId,
            Array.from(userData, (partition) => ({ topic: topics[0], partition })),
          ]),
        ),
    });
    const members = [[2], [0, 1]].map((wish) => running(join({ assignors: [byWish(wish)] })));

    await expect.poll(() => members.map(partitionsOf)).toEqual([[2], [0, 1]]);
  });
});
