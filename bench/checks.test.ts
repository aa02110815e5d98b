import { describe, expect, it } from "vitest";
import { makeSample, Tally } from "./samples.ts";
import { Results } from "./speed/results.ts";
import { judge } from "./speed/targets.ts";

describe("the check that records arrived", () => {
  const sample = makeSample("json");
  const sent = [...sample.sends, ...sample.sends.slice(0, 3)].flat();
  function check(records, stride) {
    const tally = new Tally(sample, stride);
    for (const { key, value } of records) tally.receive(key, value);
    tally.check(19);
  }

  it("passes them all, in any order", () => {
    expect(() => check(sent.toReversed())).not.toThrow();
  });

  it.each([
    ["lost", sent.slice(1)],
    ["repeated in another's place", sent.with(5, sent[6])],
    ["cut short", sent.with(5, { ...sent[5], value: sent[5].value.slice(1) })],
  ])("fails for one that is %s", (_, records) => {
    expect(() => check(records)).toThrow(/Expected 19000 records/);
  });

  it("fails for a changed byte in one that it compares whole", () => {
    const changed = { ...sent[7], value: sent[7].value.replace("order", "ordEr") };
    expect(() => check(sent.with(7, changed), 7)).toThrow(/not what was sent/);
  });
});

it("holds isokafka's median against the best peer's, whichever way is better", () => {
  const results = new Results();
  const add = (runner, recordsPerSecond, peakMegabytes) =>
    results.add("consume", runner, { recordsPerSecond, peakMegabytes });
  for (const rate of [900, 300, 100]) add("isokafka", rate, 100);
  add("kafkajs", 100, 400);
  add("kafka-ts", 50, 150);
  add("java", 600);

  expect(judge(results).map(({ against, ratio, wanted }) => [against, ratio, wanted])).toEqual([
    ["kafkajs", 3, 4],
    ["java", 0.5, 1],
    ["kafka-ts", 1.5, 2],
  ]);
});
