import { describe, expect, it } from "vitest";
import { bridgeTo } from "../support/listeners.ts";
import { explore, exploreTimeoutMs } from "./explore.ts";
import { programsFor } from "./reading/programs.ts";
import { runProgram } from "./reading/run-program.ts";

const count = process.env.ISOKAFKA_TEST_RELEASE === "in-memory" ? 100 : 8;

describe("random programs get each record and commit that the manual promises", () => {
  it.each([
    { name: "a reader", protocol: "reader" },
    { name: "a reader that subscribes at a bridge", protocol: "reader", isBridged: true },
    { name: "the classic protocol, rebalancing eagerly", protocol: "eager" },
    { name: "the classic protocol, rebalancing cooperatively", protocol: "cooperative" },
    { name: "the consumer protocol", protocol: "consumer" },
  ])(
    "with $name",
    async ({ name, protocol, isBridged }) => {
      const bridge = isBridged && (await bridgeTo({ maxConnectionsPerSecond: Infinity }));
      const way = bridge ? { bridge: bridge.url } : undefined;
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
