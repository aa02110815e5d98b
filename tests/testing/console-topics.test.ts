import { createAdmin, createProducer } from "isokafka";
import { expect, it } from "vitest";
import { withOffsets } from "../../apps/demo/src/topics/load-topics.ts";
import { newCluster, topic } from "./cluster.ts";

it("the console counts a topic's records past an open transaction", async () => {
  const { client, send } = newCluster();
  const transaction = await createProducer(client, { transactionalId: "open" }).beginTransaction();
  await transaction.send({ topic, value: "held back" });
  await send("later");

  const admin = createAdmin(client);
  const topics = await admin.describeTopics([topic]);
  expect(await withOffsets(admin, topics, new AbortController().signal)).toMatchObject([
    { records: 2n },
  ]);
});
