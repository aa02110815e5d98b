import { setTimeout as sleep } from "node:timers/promises";
import { createAdmin, createConsumer, createShareConsumer } from "isokafka";
import { ConsumerGroupHeartbeat, ShareGroupHeartbeat } from "isokafka/protocol";
import { expect, it } from "vitest";
import { follow, uniqueName } from "../support/kafka.ts";
import { behindProxy, gate } from "../support/proxied.ts";

it.each([
  ["share consumer", ShareGroupHeartbeat, createShareConsumer, {}],
  ["consumer", ConsumerGroupHeartbeat, createConsumer, { protocol: "consumer" }],
])("a %s that closes while it joins keeps no partitions", async (_, api, create, options) => {
  const { proxy, client, direct, topic } = await behindProxy();
  const group = uniqueName("group");
  const { open, pass, reached } = gate();
  let joined;
  proxy.intercept(api, ({ forward }) => (joined = pass().then(forward)), { times: 1 });
  const consumer = create(client, { group, topics: topic, ...options });
  follow(consumer);
  await reached;
  const closing = consumer.close();
  await sleep(200);
  open();
  await Promise.all([closing, joined.catch(() => {})]);

  const [{ members }] = await createAdmin(direct).describeGroups([group]);
  expect(members).toEqual([]);
});
