import { describe, expect, it, onTestFinished, vi } from "vitest";
import { systemClock } from "../base/clock.ts";
import { Pipeline } from "./pipeline.ts";

function openPipeline() {
  vi.useFakeTimers();
  onTestFinished(() => void vi.useRealTimers());
  let listener;
  const duplex = { listen: (given) => (listener = given), write: async () => {}, close() {} };
  const settings = { clock: systemClock, timeouts: { requestMs: 30_000 }, maxFrameBytes: 1024 };
  const pipeline = new Pipeline(duplex, "broker:9092", settings);
  const request = { name: "Fetch", frame: new Uint8Array(4), waitMs: 500, decode: () => "reply" };
  return {
    pipeline,
    ask: () => pipeline.exchange(request).catch((error) => error.code),
    answer: () => listener.data(Uint8Array.of(0, 0, 0, 4, 0, 0, 0, 0)),
  };
}

describe("a doubted connection", () => {
  it("ends once it is silent for its request's wait and the grace", async () => {
    const { pipeline, ask } = openPipeline();
    const outcome = ask();
    // The reply may be queued behind whatever held the page up for this long.
    vi.advanceTimersByTime(10_000);
    pipeline.doubt(3000);
    vi.advanceTimersByTime(3499);
    expect(pipeline.ending).toBeUndefined();
    vi.advanceTimersByTime(1);
    expect(await outcome).toBe("TIMED_OUT");
  });

  it("gets its usual timeout back by answering", async () => {
    const { pipeline, ask, answer } = openPipeline();
    const first = ask();
    pipeline.doubt(3000);
    answer();
    const second = ask();
    vi.advanceTimersByTime(30_000);
    answer();
    expect([await first, await second]).toEqual(["reply", "reply"]);
  });
});
