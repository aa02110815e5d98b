import { ConsumerGroupHeartbeat, OffsetCommit, SyncGroup } from "isokafka/protocol";
import { describe, expect, it } from "vitest";
import { encodeAssignment } from "../../packages/core/src/group/membership/member-bytes.ts";
import { expectShares, newGroup, running } from "../support/groups.ts";
import { createTopic, eventsOf, failureOf, write } from "../support/kafka.ts";
import { behindProxy, editReply, errorCodes, gate, loseReply } from "../support/proxied.ts";

describe("a static member under the consumer protocol", () => {
  const settings = { instanceId: "one", sessionTimeoutMs: 1500 };

  it("joins although the reply to its first heartbeat is lost", async () => {
    const { proxy, client } = await behindProxy();
    const { join } = await newGroup({ partitions: 1, count: 1, protocol: "consumer" });
    let lost = 0;
    proxy.intercept(
      ConsumerGroupHeartbeat,
      editReply((reply, exchange) => reply.errorCode === 0 && lost++ === 0 && exchange.cut()),
    );
    const { loop } = running(join({ instanceId: "one" }, client));

    await expect.poll(() => loop.error ?? loop.values()).toEqual(["0"]);
  });

  it("comes back after an outage that the coordinator has not held against it", async () => {
    const { proxy, client, direct } = await behindProxy();
    const { join, topic } = await newGroup({ partitions: 1, protocol: "consumer" });
    const consumer = running(join(settings, client));
    await consumer.ready();
    const stop = proxy.intercept(ConsumerGroupHeartbeat, loseReply);
    await expect.poll(() => consumer.assignment()).toEqual([]);
    await write(direct, topic, ["back"]);
    stop();

    await expect.poll(() => consumer.loop.error ?? consumer.loop.values()).toContain("back");
  });

  it("is refused while another holds its instance id, and leaves that one be", async () => {
    const { join, client, topic } = await newGroup({ partitions: 1, protocol: "consumer" });
    const holder = running(join({ instanceId: "one" }));
    await holder.ready();
    const { generation } = holder.health();

    expect(await failureOf(join({ instanceId: "one" }).ready())).toMatchObject({
      code: "UNRELEASED_INSTANCE_ID",
    });
    await write(client, topic, ["still mine"]);
    await expect.poll(holder.loop.values).toEqual(["still mine"]);
    expect(holder.health()).toMatchObject({ state: "stable", generation });
  });
});

describe("a classic member that is given a topic it did not ask for", () => {
  it("gets its own when it is static, and has restarted with other topics", async () => {
    const { join, client } = await newGroup({ partitions: 1, count: 1 });
    const before = join({ instanceId: "one", commit: "manual" });
    await before.ready();
    await before.close();
    const other = await createTopic(client, { partitions: 1 });
    await write(client, other, ["wanted"]);
    const { loop } = running(join({ instanceId: "one", topics: other }));

    await expect.poll(() => loop.records.length).toBeGreaterThan(0);
    expect(loop.values()).toEqual(["wanted"]);
  });

  it("keeps to its own and warns, where the leader does so every time", async () => {
    const { proxy, client, sent, topic: foreign } = await behindProxy();
    const { join, topic } = await newGroup({ partitions: 1 });
    const own = { topic, partition: 0 };
    proxy.intercept(
      SyncGroup,
      editReply((reply) => {
        reply.assignment = encodeAssignment([own, { topic: foreign, partition: 0 }]);
      }),
    );
    const warnings = eventsOf(client, "warning");
    const consumer = running(join({}, client));
    await expect.poll(() => sent("Heartbeat").length).toBeGreaterThan(3);

    expect(consumer.assignment()).toEqual([own]);
    expect(sent("SyncGroup")).toHaveLength(2);
    expect(warnings.map(({ error }) => error.topic)).toContain(foreign);
  });
});

describe("a classic member", () => {
  it("reports a generation only once the coordinator has stored it", async () => {
    const { proxy, client } = await behindProxy();
    const { join } = await newGroup({ partitions: 2 });
    const assignors = ["cooperative-sticky"];
    const first = running(join({ assignors }, client));
    await expectShares([first], [2]);
    const { generation } = first.health();
    const held = gate();
    proxy.intercept(SyncGroup, () => held.pass(), { times: 1 });
    const second = running(join({ assignors }));
    await held.reached;

    expect(first.health()).toMatchObject({ generation, partitions: { length: 2 } });
    held.open();
    await expectShares([first, second], [1, 1]);
    expect(first.health().generation).toBeGreaterThan(generation);
  });

  it("looks for its coordinator anew after a commit that timed out there", async () => {
    const { proxy, client, sent } = await behindProxy();
    const { join, topic, committed } = await newGroup({ partitions: 1 });
    const consumer = join({ commit: "manual" }, client);
    await consumer.ready();
    const lookUps = sent("FindCoordinator").length;
    proxy.intercept(
      OffsetCommit,
      editReply(({ topics }) => {
        topics[0].partitions[0].errorCode = errorCodes.REQUEST_TIMED_OUT;
      }),
      { times: 1 },
    );
    await consumer.commit({ topic, partition: 0, offset: 0n });

    expect(sent("FindCoordinator").length).toBeGreaterThan(lookUps);
    expect(await committed()).toEqual([0]);
  });
});
