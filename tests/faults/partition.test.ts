import { openPartition, text } from "isokafka";
import { decodeRecordBatches } from "isokafka/protocol";
import { describe, expect, it } from "vitest";
import {
  connect,
  createTopic,
  failureOf,
  numbered,
  range,
  uniqueName,
  valuesOf,
} from "../support/kafka.ts";
import { behindProxy } from "../support/proxied.ts";

describe("one partition as a log", () => {
  it("appends each call as one batch, in the order called", async () => {
    const { client, topic, sent } = await behindProxy();
    const log = openPartition(client, topic, 1, { value: text });
    const results = await Promise.all(
      [["a", "b"], ["c"], ["d", "e"]].map((values) =>
        log.append(values.map((value) => ({ value }))),
      ),
    );

    expect(results.map((each) => Array.from(each, ({ offset }) => offset))).toEqual([
      [0n, 1n],
      [2n],
      [3n, 4n],
    ]);
    const batches = await Promise.all(
      sent("Produce").map(({ body }) =>
        decodeRecordBatches(body.topicData[0].partitionData[0].records),
      ),
    );
    expect(batches.map(([{ records }]) => records.length)).toEqual([2, 1, 2]);
    const { records, ...offsets } = await log.fetch(1n);
    expect(valuesOf(records)).toEqual(["b", "c", "d", "e"]);
    expect(offsets).toEqual({
      nextOffset: 5n,
      highWatermark: 5n,
      lastStableOffset: 5n,
      logStartOffset: 0n,
    });
  });

  it("writes none of an append that the broker refuses in part", async () => {
    const client = connect();
    const topic = await createTopic(client, {
      configs: { "cleanup.policy": "compact", "max.message.bytes": 500 },
    });
    const log = openPartition(client, topic, 0);

    expect(
      await failureOf(log.append([{ key: "a", value: "x" }, { value: "no key" }])),
    ).toMatchObject({ code: "INVALID_RECORD", outcome: "not-written" });
    expect(
      await failureOf(log.append(numbered(9).map((key) => ({ key, value: "x".repeat(99) })))),
    ).toMatchObject({ code: "MESSAGE_TOO_LARGE", outcome: "not-written" });
    expect((await log.append([{ key: "b", value: "x" }])).at(0).offset).toBe(0n);
  });

  it("finds offsets by time, deletes before one, and does not reset by itself", async () => {
    const client = connect();
    const log = openPartition(client, await createTopic(client), 0);
    const start = Date.now() - 10_000;
    await log.append(range(5).map((index) => ({ value: "x", timestamp: start + index * 100 })));
    await log.deleteBefore(2n);

    const places = ["earliest", "latest", start + 250, new Date(start + 400), start + 9000];
    expect(await Promise.all(places.map((place) => log.offsetAt(place)))).toEqual([
      2n,
      5n,
      3n,
      4n,
      5n,
    ]);
    expect(await failureOf(log.fetch(1n))).toMatchObject({
      code: "OFFSET_OUT_OF_RANGE",
      offset: 1n,
    });
    expect(await log.fetch(5n)).toMatchObject({ records: [], nextOffset: 5n, logStartOffset: 2n });
  });

  it("waits in a fetch without holding up an append", async () => {
    const client = connect();
    const log = openPartition(client, await createTopic(client), 0, { value: text });
    const fetching = log.fetch(0n, { maxWaitMs: 600_000 });
    await log.append([{ value: "awaited" }]);

    expect(valuesOf((await fetching).records)).toEqual(["awaited"]);
  });

  it("fails on a topic that is not there, or waits for it", async () => {
    const client = connect({ timeouts: { unknownTopicMs: 100 } });
    const topic = uniqueName();
    const waiting = openPartition(client, topic, 0, { unknownTopic: "wait" }).append([
      { value: "x" },
    ]);
    const log = openPartition(client, topic, 0);

    for (const attempt of [log.append([{ value: "x" }]), log.fetch(0n)].map(failureOf)) {
      expect(await attempt).toMatchObject({ code: "UNKNOWN_TOPIC_OR_PARTITION" });
    }
    await createTopic(connect(), { name: topic });
    expect((await waiting).at(0)).toMatchObject({ offset: 0n });
  });
});
