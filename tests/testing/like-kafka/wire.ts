// These tests send raw requests and pin the answers. They run on real Kafka and on the in-memory
// cluster, so a rule that the double has wrong fails on one of the two.

import {
  describeErrorCode,
  encodeRecordBatch,
  Fetch,
  InitProducerId,
  Produce,
} from "isokafka/protocol";
import { expect } from "vitest";
import { connect, createTopic } from "../../support/kafka.ts";

export const nameOf = ({ errorCode }) => describeErrorCode(errorCode).code;

const passing = [
  "COORDINATOR_LOAD_IN_PROGRESS",
  "COORDINATOR_NOT_AVAILABLE",
  "NOT_COORDINATOR",
  "CONCURRENT_TRANSACTIONS",
  "NOT_LEADER_OR_FOLLOWER",
  "NOT_ENOUGH_REPLICAS",
];

/** Asks again while a real broker is still loading or writing something. */
export async function settled(ask) {
  let reply;
  await expect.poll(async () => passing.includes(nameOf((reply = await ask())))).toBe(false);
  return reply;
}

export async function onePartition(configs = {}) {
  const client = connect();
  const topic = await createTopic(client, { partitions: 1, configs });

  const produce = (records, { transactionalId = null, version = 11, acks = -1 } = {}) =>
    settled(async () => {
      const topicData = [{ name: topic, partitionData: [{ index: 0, records }] }];
      const reply = await client.request(
        Produce,
        { transactionalId, acks, timeoutMs: 30_000, topicData },
        { version },
      );
      return reply.responses[0].partitionResponses[0];
    });

  /** The offset that one record gets, or the name of the refusal. */
  async function append(
    { producerId, producerEpoch },
    baseSequence,
    options: Parameters<typeof produce>[1] = {},
  ) {
    const transactional = options.transactionalId !== undefined;
    const records = await encodeRecordBatch([{ value: "x" }], {
      producerId,
      producerEpoch,
      baseSequence,
      transactional,
    });
    const reply = await produce(records, options);
    return reply.errorCode === 0 ? Number(reply.baseOffset) : nameOf(reply);
  }

  async function fetch(partition = {}, request = {}, version = 12) {
    const topics = [{ topic, partitions: [{ partitionMaxBytes: 1e6, ...partition }] }];
    const { responses } = await client.request(Fetch, { topics, ...request }, { version });
    return responses[0].partitions[0];
  }

  const initialize = (request = {}) =>
    settled(() =>
      client.request(InitProducerId, {
        transactionalId: null,
        transactionTimeoutMs: 60_000,
        ...request,
      }),
    );

  return { client, topic, produce, append, fetch, initialize };
}
