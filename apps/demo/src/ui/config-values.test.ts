import { expect, it } from "vitest";
import { describeConfig, toConfigValue } from "./config-values.ts";

it.for([
  ["retention.ms", "86400000", "1 day"],
  ["retention.ms", "129600000", "36 hours"],
  ["retention.ms", "-1", "No limit"],
  ["segment.bytes", "1073741824", "1 GiB"],
  ["max.message.bytes", "1048588", "About 1 MiB"],
  ["min.insync.replicas", "2", undefined],
])("%s=%s is shown as %s", ([name, value, words]) =>
  expect(describeConfig(name, value)).toBe(words),
);

it("a typed value may have a unit", () => {
  const typed = ["1.5 days", "2h", "10m", "5 mins", "10ms", "30 s", "-1"];

  expect(typed.map((text) => toConfigValue("retention.ms", text))).toEqual([
    "129600000",
    "7200000",
    "600000",
    "300000",
    "10",
    "30000",
    "-1",
  ]);
  expect(toConfigValue("retention.bytes", "2 GB")).toBe("2000000000");
  expect(() => toConfigValue("retention.ms", "1 month")).toThrow("“month” is not one of day");
});
