import { ShareFetch } from "isokafka/protocol";
import { afterAll, beforeAll, describe, expect, it } from "vitest";
import { accept, firstDeliveries, newQueue, sortedDeliveries } from "../groups/share-queue.ts";
import { connect, follow, numbered, write } from "../support/kafka.ts";
import { gate } from "../support/proxied.ts";
import { faultRun, startArena } from "./fault-run.ts";

let arena;
beforeAll(async () => {
  arena = await startArena();
});
afterAll(() => arena?.close());

describe("a share group on three brokers", () => {
  const open = () => connect({ brokers: arena.cluster.brokers });

  it("uses no delivery unseen when each worker takes one job and closes", async () => {
    const { join } = await newQueue(numbered(9), {}, { partitions: 3, open });
    const seen = [];
    while (seen.length < 9) {
      await using consumer = join();
      seen.push(...(await accept(consumer, 1, { unit: seen.length % 2 ? "batches" : "records" })));
    }
    expect(sortedDeliveries(seen)).toEqual(firstDeliveries(numbered(9)));
  });

  it("goes on with the other brokers while one does not answer its fetch", async () => {
    const { client, join, topic } = await newQueue(numbered(3), {}, { partitions: 3, open });
    const timeouts = { requestMs: 600_000 };
    const loop = follow(join({}, connect({ brokers: arena.cluster.brokers, timeouts })));
    await expect.poll(() => loop.records.length).toBe(3);
    const { open: answer, pass, reached } = gate();
    arena.proxy.intercept(ShareFetch, ({ forward }) => pass().then(forward), { times: 1 });
    await reached;
    for (const partition of [0, 1, 2]) await write(client, topic, ["more"], { partition });

    await expect.poll(() => loop.records.length).toBe(5);
    answer();
    await expect.poll(() => loop.records.length).toBe(6);
  });
});

describe("a fault run", { timeout: 400_000 }, () => {
  it("finds repeated records when idempotence is off", async () => {
    const { violations } = await faultRun(arena, {
      seed: 1,
      rounds: 1,
      only: ["drop replies"],
      idempotent: false,
      withGroups: false,
    });
    expect(violations.join("\n")).toMatch(/^duplicate: /m);
  });

  it("finds nothing lost, repeated or reordered after one of every fault", async () => {
    const { violations, outcomes } = await faultRun(arena, { seed: 1, rounds: 1 });

    expect(violations.slice(0, 10)).toEqual([]);
    expect(outcomes.written).toBeGreaterThan(2000);
  });
});
