import { describe, expect, it } from "vitest";
import { Rates, TokenBuckets } from "./rates.ts";

function ratesWith(limits) {
  const clock = { time: 0, now: () => clock.time };
  const waits = [];
  const none = { maxRequestsPerSecond: Infinity, maxBytesPerSecond: Infinity };
  return {
    clock,
    waits,
    rates: new Rates({ ...none, ...limits }, (limit) => waits.push(limit), clock),
  };
}

describe("a caller's rate", () => {
  it("allows a second's worth at once, and spaces the rest", () => {
    const { rates, waits } = ratesWith({ maxRequestsPerSecond: 4 });
    const rate = rates.of("203.0.113.1");
    expect(Array.from({ length: 6 }, () => rate.spendRequest())).toEqual([0, 0, 0, 0, 250, 500]);
    expect(rate.spendBytes(2 ** 40)).toBe(0);
    expect(waits).toEqual(["requests", "requests"]);
  });

  it("recovers with time, but saves up no more than a second's worth", () => {
    const { rates, clock } = ratesWith({ maxBytesPerSecond: 1000 });
    const rate = rates.of("203.0.113.1");
    expect(rate.spendBytes(3000)).toBe(2000);
    clock.time = 1500;
    expect(rate.spendBytes(0)).toBe(500);
    clock.time = 9000;
    expect([rate.spendBytes(1000), rate.spendBytes(100)]).toEqual([0, 100]);
  });

  it("is shared within an address or a /64, and with nobody else", () => {
    const { rates } = ratesWith({ maxBytesPerSecond: 1000 });
    for (const address of ["203.0.113.1", "2001:db8:0:1::1"]) rates.of(address).spendBytes(1000);
    const others = ["::ffff:203.0.113.1", "2001:db8:0:1:ffff::2", "203.0.113.2", "2001:db8:0:2::1"];
    expect(others.map((address) => rates.of(address).spendBytes(10))).toEqual([10, 10, 0, 0]);
  });

  it("is forgotten once its bucket is full, and not before", () => {
    const clock = { time: 0, now: () => clock.time };
    const buckets = new TokenBuckets(1, clock);
    for (let index = 0; index < 100; index++) buckets.spend(`caller-${index}`, 1);
    buckets.spend("heavy", 100);
    clock.time = 60_000;
    expect([buckets.spend("heavy", 0), buckets.size]).toEqual([39_000, 1]);
  });
});
