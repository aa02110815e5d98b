import { createAdmin } from "isokafka";
import {
  AddPartitionsToTxn,
  decodeRecordBatches,
  EndTxn,
  FindCoordinator,
} from "isokafka/protocol";
import { describe, expect, it } from "vitest";
import { uniqueName } from "../../support/kafka.ts";
import { nameOf, onePartition, settled } from "./wire.ts";

async function transactional() {
  const setUp = await onePartition();
  const { client, topic } = setUp;
  const transactionalId = uniqueName("transactional");
  await settled(() =>
    client.request(FindCoordinator, { key: transactionalId, keyType: 1 }, { version: 3 }),
  );
  const producer = await setUp.initialize({ transactionalId });
  const add = ({ producerId, producerEpoch }) =>
    settled(async () => {
      const request = {
        v3AndBelowTransactionalId: transactionalId,
        v3AndBelowProducerId: producerId,
        v3AndBelowProducerEpoch: producerEpoch,
        v3AndBelowTopics: [{ name: topic, partitions: [0] }],
      };
      const reply = await client.request(AddPartitionsToTxn, request, { version: 3 });
      return {
        errorCode: reply.resultsByTopicV3AndBelow[0].resultsByPartition[0].partitionErrorCode,
      };
    });
  const end = ({ producerId, producerEpoch }, committed, version) =>
    settled(() =>
      client.request(
        EndTxn,
        { transactionalId, producerId, producerEpoch, committed },
        { version },
      ),
    );
  return { ...setUp, transactionalId, producer, add, end };
}

describe("a transaction", () => {
  it("of version 1 takes only added partitions, holds readers back, and ends in a marker", async () => {
    const { client, topic, transactionalId, producer, add, append, end, fetch } =
      await transactional();
    const committed = () => fetch({}, { isolationLevel: 1 });
    expect(await append(producer, 0, { transactionalId })).toBe("TRANSACTION_ABORTABLE");
    expect(nameOf(await end(producer, true, 4))).toBe("INVALID_TXN_STATE");
    await add(producer);
    expect(await append(producer, 0, { transactionalId })).toBe(0);
    expect(await append(producer, 1)).toBe("INVALID_TXN_STATE");
    expect(await committed()).toMatchObject({
      highWatermark: 1n,
      lastStableOffset: 0n,
      records: { length: 0 },
    });
    const admin = createAdmin(client);
    const { producerId } = producer;
    expect(await admin.listTransactions({ producerIds: [producerId] })).toMatchObject([
      { transactionalId, state: "ongoing" },
    ]);
    expect(await admin.describeTransactions([transactionalId])).toMatchObject([
      { producerId, timeoutMs: 60_000, partitions: [{ topic, partition: 0 }] },
    ]);

    const endings = [
      await end(producer, false, 4),
      await end(producer, false, 4),
      await end(producer, true, 4),
    ];
    expect(endings.map(nameOf)).toEqual(["NONE", "NONE", "INVALID_TXN_STATE"]);
    await expect.poll(committed).toMatchObject({
      lastStableOffset: 2n,
      abortedTransactions: [{ producerId, firstOffset: 0n }],
    });
    expect((await decodeRecordBatches((await committed()).records))[1]).toMatchObject({
      control: true,
      producerId,
      records: [{ key: Uint8Array.of(0, 0, 0, 0) }],
    });
  });

  it("of version 2 has an epoch of its own, which a late write cannot enter", async () => {
    const { transactionalId, producer, append, end } = await transactional();
    const options = { transactionalId, version: 12 };
    expect(await append(producer, 3, options)).toBe("OUT_OF_ORDER_SEQUENCE_NUMBER");
    expect(await append(producer, 0, options)).toBe(0);
    const next = await end(producer, true, 5);

    expect(next).toMatchObject({ errorCode: 0, producerEpoch: producer.producerEpoch + 1 });
    expect(await end(producer, true, 5)).toEqual(next);
    expect(nameOf(await end(producer, false, 5))).toBe("INVALID_TXN_STATE");
    expect(await append(producer, 1, options)).toBe("INVALID_PRODUCER_EPOCH");
    expect(await append(next, 0, options)).toBe(2);
  });

  it("can be asked, as brokers do, whether it holds a partition", async () => {
    const { client, topic, transactionalId, producer, add } = await transactional();
    const { producerId, producerEpoch } = producer;
    const topics = [{ name: topic, partitions: [0] }];
    const transactions = [{ transactionalId, producerId, producerEpoch, topics, verifyOnly: true }];
    async function verify() {
      const reply = await client.request(AddPartitionsToTxn, { transactions }, { version: 5 });
      const [result] = reply.resultsByTransaction[0].topicResults[0].resultsByPartition;
      return nameOf({ errorCode: result.partitionErrorCode });
    }

    expect([await verify(), nameOf(await add(producer)), await verify()]).toEqual([
      "TRANSACTION_ABORTABLE",
      "NONE",
      "NONE",
    ]);
  });

  it("is aborted by any request for a new epoch, even from a producer that is fenced", async () => {
    const { transactionalId, producer, add, end, initialize } = await transactional();
    const successor = await initialize({ transactionalId });
    await add(successor);
    const { producerId, producerEpoch } = producer;

    expect(
      [
        await initialize({ transactionalId, producerId, producerEpoch }),
        await end(successor, true, 4),
      ].map(nameOf),
    ).toEqual(["PRODUCER_FENCED", "PRODUCER_FENCED"]);
  });

  it("is aborted when another producer takes its id, and the first is fenced", async () => {
    const { transactionalId, producer, add, append, end, fetch, initialize } =
      await transactional();
    await add(producer);
    await append(producer, 0, { transactionalId });
    const successor = await initialize({ transactionalId });
    const { producerId, producerEpoch } = producer;

    expect(successor).toMatchObject({ producerId, producerEpoch: producerEpoch + 2 });
    expect(
      [
        await add(producer),
        await end(producer, true, 4),
        await initialize({ transactionalId, producerId, producerEpoch }),
      ].map(nameOf),
    ).toEqual(Array(3).fill("PRODUCER_FENCED"));
    expect((await fetch({}, { isolationLevel: 1 })).abortedTransactions).toEqual([
      { producerId, firstOffset: 0n },
    ]);
    expect(nameOf(await initialize({ transactionalId, transactionTimeoutMs: 900_001 }))).toBe(
      "INVALID_TRANSACTION_TIMEOUT",
    );
  });
});
