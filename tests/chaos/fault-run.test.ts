import { afterAll, beforeAll, describe, expect, it } from "vitest";
import { faultRun, startArena } from "./fault-run.ts";

let arena;
beforeAll(async () => {
  arena = await startArena();
});
afterAll(() => arena?.close());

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
