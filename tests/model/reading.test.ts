import { describe, expect, it } from "vitest";
import { bridgeTo } from "../support/listeners.ts";
import { explore, exploreTimeoutMs } from "./explore.ts";
import { programsFor } from "./reading/programs.ts";
import { runProgram } from "./reading/run-program.ts";

const count = process.env.ISOKAFKA_TEST_RELEASE === "in-memory" ? 100 : 8;

describe("random programs get each record and commit that the manual promises", () => {
  it.each(
    [
      ["a reader", "reader"],
      ["a reader that subscribes at a bridge", "reader", { maxConnectionsPerSecond: Infinity }],
      ["the classic protocol, rebalancing eagerly", "eager"],
      ["the classic protocol, rebalancing cooperatively", "cooperative"],
      ["the consumer protocol", "consumer"],
    ].map(([name, protocol, bridging = false]) => [name, protocol, bridging]),
  )(
    "with %s",
    async (name, protocol, bridging) => {
      const way = bridging ? { bridge: (await bridgeTo(bridging)).url } : undefined;
      const ran = await explore(programsFor(protocol), (program) => runProgram(program, way), {
        count,
        sideBySide: 8,
      });
      if (ran > count) console.log(`${ran} programs held with ${name}.`);
      expect(ran).toBeGreaterThan(0);
    },
    exploreTimeoutMs,
  );
});
