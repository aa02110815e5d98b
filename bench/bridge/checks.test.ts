import { describe, expect, it, onTestFinished, vi } from "vitest";
import { percentile, valueOf, Viewer } from "./records.ts";
import { atMost, runRow } from "./row.ts";

describe("a viewer", () => {
  it.each([
    ["gap", 2],
    ["repeat", 0],
  ])("fails at a %s", (_, number) => {
    const viewer = new Viewer(0);
    expect(viewer.receive(valueOf(0, 12.5, 200))).toBe(12.5);
    expect(() => viewer.receive(valueOf(number, 13, 200))).toThrow(`${number} in place of 1`);
  });
});

describe("a row", () => {
  function start(run, signal = new AbortController().signal) {
    const lines = [];
    return { lines, outcome: runRow({ run }, { signal }, (line) => lines.push(line.trim())) };
  }

  it.each([
    ["met", [100, 9, 10]],
    ["missed", [100, 9, 11]],
    ["missed", []],
  ])("has %s a median of 10 with delays of %j", async (expected, delays) => {
    const { outcome } = start(async function* () {
      yield atMost("Median", percentile(delays, 0.5), 10);
      yield atMost("Sockets", 1, 1);
    });
    expect(await outcome).toBe(expected);
  });

  it("that hangs is reported as failed, with what it had found", async () => {
    vi.useFakeTimers();
    onTestFinished(() => void vi.useRealTimers());
    const controller = new AbortController();
    const { lines, outcome } = start(async function* () {
      yield atMost("Sockets", 3, 1);
      await new Promise(() => {});
    }, controller.signal);
    controller.abort(new Error("Out of time."));
    await vi.runAllTimersAsync();

    expect(await outcome).toBe("failed");
    expect(lines).toEqual(["MISSED  Sockets: 3 (at most 1)", "FAILED  Out of time."]);
  });
});
