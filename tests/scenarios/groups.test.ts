import { createConsumer, createProducer, createShareConsumer } from "isokafka";
import { describe, expect, it } from "vitest";
import { expectShares, newGroup, running } from "../support/groups.ts";
import { isAtLeast, numbered, readValues, take, uniqueName, valuesOf } from "../support/kafka.ts";

/** What `task` gives, or the release that its error asks for. */
const orNeeded = (task) =>
  task().catch((error) => /needs Kafka [\d.]+\d/.exec(error.message)?.[0] ?? Promise.reject(error));

describe("on this release", () => {
  it("a group shares partitions, commits, and resumes", async () => {
    const { join } = await newGroup({ count: 5, filled: 1 });
    const outcome = await orNeeded(async () => {
      const first = join();
      const before = valuesOf(await take(first, 3));
      await first.close();
      const second = join();
      const after = valuesOf(await take(second, 3));
      await expectShares([running(second), running(join())], [1, 2]);
      return [before, after];
    });

    expect(outcome).toEqual(isAtLeast("0.9") ? [numbered(3), numbered(3, 2)] : "needs Kafka 0.9");
  });

  it("a transaction commits, and one that is aborted stays hidden", async () => {
    const { client, topic } = await newGroup();
    const producer = createProducer(client, { transactionalId: uniqueName() });
    const outcome = await orNeeded(async () => {
      await producer.transaction(async (transaction) => {
        await transaction.send({ topic, partition: 0, value: "aborted" });
        void transaction.send({ topic, partition: 0, value: "aborted on its way" });
        await transaction.abort();
      });
      await producer.transaction((transaction) =>
        transaction.send({ topic, partition: 0, value: "kept" }),
      );
      await expect.poll(() => readValues(client, topic)).not.toEqual([]);
      return readValues(client, topic);
    });

    expect(outcome).toEqual(isAtLeast("0.11") ? ["kept"] : "needs Kafka 0.11");
  });

  it("the newer kinds of group work, or name the release that they need", async () => {
    const { client, topic } = await newGroup({ count: 1 });
    const newer = await orNeeded(() =>
      take(
        createConsumer(client, { group: uniqueName(), topics: topic, protocol: "consumer" }),
        1,
      ).then(() => "read"),
    );
    const shared = createShareConsumer(client, { group: uniqueName(), topics: topic });
    let problem;
    void orNeeded(() => take(shared, 1)).then((outcome) => (problem = outcome));

    expect(newer).toBe(isAtLeast("4.0") ? "read" : "needs Kafka 4.0");
    await expect
      .poll(() => problem ?? shared.assignment().length)
      .toBe(isAtLeast("4.1") ? 3 : "needs Kafka 4.1");
  });
});
