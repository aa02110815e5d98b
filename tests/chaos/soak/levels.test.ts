import { expect, test } from "vitest";
import { levelsOf } from "./levels.ts";

const verdictsOn = (sampleAt) =>
  levelsOf(Array.from({ length: 360 }, (_, index) => sampleAt(index))).map(
    ({ isLevel }) => isLevel,
  );

test("a soak passes warming up, and spikes during faults", () => {
  const sampleAt = (index) => ({
    heapKilobytes: Math.min(index, 50) * 200,
    timers: index % 7 === 0 ? 90 : 12,
  });
  expect(verdictsOn(sampleAt)).toEqual([true, true]);
});

test("a soak fails a timer left behind each minute, and two kilobytes each second", () => {
  const sampleAt = (index) => ({
    heapKilobytes: 10_000 + index * 10,
    timers: 12 + Math.floor(index / 12),
    handles: 30,
  });
  expect(verdictsOn(sampleAt)).toEqual([false, false, true]);
});

test("a soak without samples proves nothing", () => {
  expect(() => levelsOf([])).toThrow(/too few/);
});
