import { createProducer } from "isokafka";
import { decodeRecordBatches, InitProducerId, Produce } from "isokafka/protocol";
import { describe, expect, it, onTestFinished, vi } from "vitest";
import { PartitionQueue } from "../../packages/core/src/produce/partition-queue.ts";
import { failureOf, numbered, range, readValues } from "../support/kafka.ts";
import {
  behindProxy,
  editReply,
  errorCodes,
  gate,
  loseReply,
  refuseProduce,
} from "../support/proxied.ts";

const sendAll = (producer, topic, values, partition = 0) =>
  producer.sendMany(values.map((value) => ({ topic, partition, value })));

async function stampsOf(requests) {
  const batches = await Promise.all(
    requests.map(({ body }) => decodeRecordBatches(body.topicData[0].partitionData[0].records)),
  );
  return batches.map(([{ producerEpoch, baseSequence }]) => `${producerEpoch}:${baseSequence}`);
}

describe("a lost reply", () => {
  it.each([
    [true, ["a"]],
    [false, ["a", "a"]],
  ])("with idempotence %s leaves %j", async (idempotent, stored) => {
    const { proxy, client, direct, topic } = await behindProxy();
    proxy.intercept(Produce, loseReply, { times: 1 });
    await sendAll(createProducer(client, { idempotent }), topic, ["a"]);

    expect(await readValues(direct, topic)).toEqual(stored);
  });

  it("is an unknown outcome, never retriable, when retries are off", async () => {
    const { proxy, client, topic } = await behindProxy({ retry: { attempts: 0 } });
    proxy.intercept(Produce, loseReply, { times: 1 });
    const record = { topic, value: "a" };

    const error = await failureOf(createProducer(client).send(record));
    expect(error).toMatchObject({ name: "DeliveryError", outcome: "unknown", retriable: false });
    expect(error.record).toBe(record);
  });
});

describe("a batch that is given up on after it was stored", () => {
  it.each(["REQUEST_TIMED_OUT", "NOT_ENOUGH_REPLICAS_AFTER_APPEND", "NOT_LEADER_OR_FOLLOWER"])(
    "with %s does not pass its sequence to the next",
    async (code) => {
      const { proxy, client, direct, topic, sent } = await behindProxy({
        retry: { attempts: 1, backoffMs: 1 },
      });
      proxy.intercept(
        Produce,
        async (exchange) => (await exchange.forward()) && refuseProduce(exchange, code),
        { times: 2 },
      );
      const producer = createProducer(client);

      expect(await failureOf(sendAll(producer, topic, ["given up"]))).toMatchObject({
        code,
        outcome: "unknown",
      });
      await sendAll(producer, topic, ["next"]);
      expect(await readValues(direct, topic)).toEqual(["given up", "next"]);
      expect(await stampsOf(sent("Produce"))).toEqual(["0:0", "0:0", "1:0"]);
    },
  );

  it("by an abort is reported unknown, and does not cost the next its place", async () => {
    const { proxy, client, direct, topic } = await behindProxy();
    const held = gate();
    proxy.intercept(
      Produce,
      async (exchange) =>
        (await exchange.forward()) &&
        (await held.pass(), refuseProduce(exchange, "REQUEST_TIMED_OUT")),
      { times: 1 },
    );
    const producer = createProducer(client);
    const controller = new AbortController();
    const aborted = failureOf(
      producer.send({ topic, partition: 0, value: "aborted" }, { signal: controller.signal }),
    );
    await held.reached;
    controller.abort();

    expect(await aborted).toMatchObject({ code: "ABORTED", outcome: "unknown" });
    held.open();
    await sendAll(producer, topic, ["next"]);
    expect(await readValues(direct, topic)).toEqual(["aborted", "next"]);
  });
});

describe("pipelining", () => {
  it("waits for a partition's first acknowledgement, so nothing overtakes a refused first batch", async () => {
    const { proxy, client, direct, topic, sent } = await behindProxy();
    proxy.intercept(Produce, (exchange) => refuseProduce(exchange, "NOT_LEADER_OR_FOLLOWER"), {
      times: 1,
    });
    await sendAll(createProducer(client, { batchRecords: 1 }), topic, numbered(10));

    expect(await readValues(direct, topic)).toEqual(numbered(10));
    expect((await stampsOf(sent("Produce"))).slice(0, 3)).toEqual(["0:0", "0:0", "0:1"]);
  });

  it.each([
    [{}, 5],
    [{ maxInFlight: 2 }, 2],
    [{ idempotent: false }, 1],
  ])("with %j keeps %i batches of a partition in flight", async (options, inFlight) => {
    const { proxy, client, topic } = await behindProxy({ timeouts: { deliveryMs: 4000 } });
    const producer = createProducer(client, { batchRecords: 1, ...options });
    await sendAll(producer, topic, ["first"]);
    proxy.setSilent(true);
    const { outcomes } = await failureOf(sendAll(producer, topic, numbered(8)));

    expect(outcomes.map(({ outcome }) => outcome)).toEqual(
      range(8).map((index) => (index < inFlight ? "unknown" : "not-written")),
    );
    expect(outcomes[0].error.code).toBe("TIMED_OUT");
  });

  it("retries the followers of a failed batch under the same epoch, while another partition's reply is lost", async () => {
    const { proxy, client, direct, topic, sent } = await behindProxy();
    const producer = createProducer(client, { batchRecords: 1 });
    await Promise.all(range(2).map((partition) => sendAll(producer, topic, ["0"], partition)));
    let count = 0;
    proxy.intercept(Produce, async (exchange) => {
      if (++count === 4) return loseReply(exchange);
      if (count !== 1) return undefined;
      const refusal = refuseProduce(exchange, "NOT_ENOUGH_REPLICAS");
      exchange.body.topicData[0].partitionData = exchange.body.topicData[0].partitionData.filter(
        ({ index }) => index === 1,
      );
      const reply = await exchange.forward();
      reply.responses[0].partitionResponses.push(
        refusal.responses[0].partitionResponses.find(({ index }) => index === 0),
      );
      return reply;
    });
    await Promise.all(
      range(2).map((partition) => sendAll(producer, topic, numbered(12, 1), partition)),
    );

    for (const partition of range(2))
      expect(await readValues(direct, topic, { partitions: [partition] })).toEqual(numbered(13));
    expect((await stampsOf(sent("Produce"))).filter((stamp) => !stamp.startsWith("0:"))).toEqual(
      [],
    );
  });

  it("writes the followers of a batch that failed for good, once and in order", async () => {
    const { proxy, client, direct, topic } = await behindProxy();
    const producer = createProducer(client, { batchRecords: 1 });
    await sendAll(producer, topic, ["0"]);
    proxy.intercept(Produce, (exchange) => refuseProduce(exchange, "TOPIC_AUTHORIZATION_FAILED"), {
      times: 1,
    });
    const { outcomes } = await failureOf(sendAll(producer, topic, ["refused", ...numbered(7, 1)]));

    expect(outcomes.map(({ outcome }) => outcome)).toEqual([
      "not-written",
      ...Array(7).fill("written"),
    ]);
    expect(await readValues(direct, topic)).toEqual(numbered(8));
  });
});

describe("counters", () => {
  it("wrap from the largest sequence to zero, inside a batch", async () => {
    const { client, direct, topic, sent } = await behindProxy({ retry: { attempts: 0 } });
    const producer = createProducer(client, { batchRecords: 4 });
    // A broker takes any first sequence once the partition has records.
    await sendAll(createProducer(direct), topic, ["0"]);
    const restart = vi.spyOn(PartitionQueue.prototype, "restart");
    onTestFinished(() => restart.mockRestore());
    restart.mockImplementationOnce(function (id) {
      Object.assign(this, { id, nextSequence: 2 ** 31 - 6 });
    });
    await sendAll(producer, topic, numbered(12, 1));

    expect(await stampsOf(sent("Produce"))).toEqual([
      `0:${2 ** 31 - 6}`,
      `0:${2 ** 31 - 2}`,
      "0:2",
    ]);
    expect(await readValues(direct, topic)).toEqual(numbered(13));
  });

  it("lead to a new producer id when the epochs run out", async () => {
    const { proxy, client, direct, topic, sent } = await behindProxy();
    proxy.intercept(
      InitProducerId,
      editReply((reply) => (reply.producerEpoch = 0x7ffe)),
      { times: 1 },
    );
    proxy.intercept(Produce, (exchange) => refuseProduce(exchange, "UNKNOWN_PRODUCER_ID"), {
      times: 1,
    });
    await sendAll(createProducer(client), topic, ["a"]);

    expect(await stampsOf(sent("Produce"))).toEqual(["32766:0", "0:0"]);
    expect(await readValues(direct, topic)).toEqual(["a"]);
  });
});

describe("a refused producer id", () => {
  it("is an error that names the way round it", async () => {
    const { proxy, client, topic } = await behindProxy();
    proxy.intercept(InitProducerId, () => ({ errorCode: errorCodes.CLUSTER_AUTHORIZATION_FAILED }));

    expect(await failureOf(sendAll(createProducer(client), topic, ["a"]))).toMatchObject({
      code: "CLUSTER_AUTHORIZATION_FAILED",
      outcome: "not-written",
      message: expect.stringContaining("idempotent: false"),
    });
  });
});
