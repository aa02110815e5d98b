import { describe, expect, it } from "vitest";
import { explore, exploreTimeoutMs } from "./explore.ts";
import { programsFor } from "./reading/programs.ts";
import { runProgram } from "./reading/run-program.ts";

const count = process.env.ISOKAFKA_TEST_RELEASE === "in-memory" ? 100 : 8;

describe("random programs get each record and commit that the manual promises", () => {
  it.each([
    ["a reader", "reader"],
    ["the classic protocol, rebalancing eagerly", "eager"],
    ["the classic protocol, rebalancing cooperatively", "cooperative"],
    ["the consumer protocol", "consumer"],
  ])(
    "with %s",
    async (name, protocol) => {
      const ran = await explore(programsFor(protocol), runProgram, { count, sideBySide: 8 });
      if (ran > count) console.log(`${ran} programs held with ${name}.`);
      expect(ran).toBeGreaterThan(0);
    },
    exploreTimeoutMs,
  );
});
