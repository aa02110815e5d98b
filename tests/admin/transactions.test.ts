import { createAdmin, createProducer } from "isokafka";
import { describe, expect, it } from "vitest";
import {
  brokers,
  connect,
  createTopic,
  failureOf,
  numbered,
  uniqueName,
  write,
} from "../support/kafka.ts";
import { askKafka, rowsOf } from "./witnesses.ts";

describe("an open transaction", () => {
  it("is listed and described as Kafka's own tool describes it, and holds back the end", async () => {
    const client = connect();
    const admin = createAdmin(client);
    const topic = await createTopic(client, { partitions: 1 });
    const place = { topic, partition: 0 };
    const [transactionalId, group] = [uniqueName("transaction"), uniqueName("group")];
    await write(client, topic, numbered(2), { idempotent: false });
    await admin.resetGroupOffsets(group, [topic], "earliest");

    await createProducer(client, { transactionalId }).transaction(async (transaction) => {
      await transaction.send({ ...place, value: "open" });
      const describeIt = `describe --transactional-id ${transactionalId}`;
      const [byJava] = rowsOf(
        await askKafka(brokers, "TransactionsCommand", describeIt),
        "CoordinatorId",
      );
      const producerId = BigInt(byJava.ProducerId);
      const producerEpoch = Number(byJava.ProducerEpoch);
      const listed = { transactionalId, producerId, state: "ongoing" };

      expect(await admin.describeTransactions([transactionalId])).toEqual([
        {
          ...listed,
          producerEpoch,
          timeoutMs: Number(byJava.TransactionTimeoutMs),
          startedAt: Number(byJava.CurrentTransactionStartTimeMs),
          coordinatorId: Number(byJava.CoordinatorId),
          partitions: [place],
        },
      ]);
      const own = { producerIds: [producerId] };
      expect(await admin.listTransactions({ ...own, states: ["ongoing"] })).toEqual([listed]);
      expect(await admin.listTransactions({ ...own, states: ["empty"] })).toEqual([]);
      expect(await admin.listTransactions({ ...own, olderThanMs: 86_400_000 })).toEqual([]);
      expect(await admin.describeProducers([topic])).toMatchObject([
        {
          ...place,
          producers: [{ producerId, producerEpoch, lastSequence: 0, transactionStartOffset: 2n }],
        },
      ]);

      const endUnder = async (isolation) =>
        (await admin.listOffsets([topic], "latest", { isolation }))[0].offset;
      expect([await endUnder(undefined), await endUnder("read-uncommitted")]).toEqual([2n, 3n]);
      expect(await admin.listGroupLag(group)).toMatchObject([{ lag: 3n }]);
      expect(await admin.listGroupLag(group, { isolation: "read-committed" })).toMatchObject([
        { lag: 2n },
      ]);
    });

    await expect
      .poll(() => admin.describeTransactions([transactionalId]))
      .toMatchObject([{ state: "complete-commit", partitions: [] }]);
    expect((await failureOf(admin.describeTransactions([uniqueName()]))).code).toBe(
      "TRANSACTIONAL_ID_NOT_FOUND",
    );
  });
});
