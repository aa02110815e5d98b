// A broker that leaves the cluster's metadata, as each does when it restarts, returns as a new one.

import { queryObjects } from "node:v8";
import { createConsumer, createReader, createShareConsumer, refreshMetadata } from "isokafka";
import { FindCoordinator, Metadata } from "isokafka/protocol";
import { describe, expect, it } from "vitest";
import { Broker } from "../../packages/core/src/cluster/broker.ts";
import { follow, uniqueName } from "../support/kafka.ts";
import { behindProxy, editReply } from "../support/proxied.ts";

/** After a full collection. */
const liveBrokers = () => queryObjects(Broker, { format: "count" });

describe("a broker that is no longer listed", () => {
  it.each([
    ["a reader", "Fetch", (client, topic) => createReader(client, { topics: topic })],
    [
      "a share consumer",
      "ShareFetch",
      (client, topic) => createShareConsumer(client, { group: uniqueName(), topics: topic }),
    ],
  ])("is let go of by %s that fetched from it", async (_, api, create) => {
    const { proxy, client, topic, sent } = await behindProxy();
    let host = "first.invalid";
    proxy.intercept(
      Metadata,
      editReply((reply) => (reply.brokers[0].host = host)),
    );
    const connectionsUsed = () => new Set(sent(api).map(({ connectionId }) => connectionId)).size;
    follow(create(client, topic));
    await expect.poll(connectionsUsed).toBeGreaterThan(0);
    const before = liveBrokers();

    for (let move = 0; move < 20; move++) {
      const used = connectionsUsed();
      host = `broker-${move}.invalid`;
      await refreshMetadata(client, [topic]);
      await expect.poll(connectionsUsed).toBeGreaterThan(used);
    }
    expect(liveBrokers() - before).toBeLessThan(5);
  });

  it("can finish a join as the coordinator, and is disconnected when the client closes", async () => {
    const { proxy, client, topic } = await behindProxy();
    proxy.intercept(
      FindCoordinator,
      editReply((reply) => (reply.coordinators[0].host = "unlisted.invalid")),
    );
    // The leader looks its topics up between JoinGroup and SyncGroup.
    const consumer = createConsumer(client, {
      group: uniqueName(),
      topics: topic,
      protocol: "classic",
    });
    follow(consumer);
    await consumer.ready();
    await client.close();

    await expect.poll(() => proxy.openConnections()).toBe(0);
  });
});
