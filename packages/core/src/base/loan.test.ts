import { describe, expect, it, onTestFinished, vi } from "vitest";
import { BufferPool } from "./buffer-pool.ts";
import { systemClock } from "./clock.ts";
import { Loan } from "./loan.ts";

const kibibytes = (count) => count * 1024;

function newPool() {
  vi.useFakeTimers();
  onTestFinished(() => void vi.useRealTimers());
  return new BufferPool(systemClock);
}

describe("a buffer pool", () => {
  it.each([1, 61, 1024, 1025, 2 ** 25 + 1])("lends %i bytes in under twice that", (length) => {
    const { length: lent } = newPool().take(length);
    expect(lent).toBeGreaterThanOrEqual(length);
    expect(lent).toBeLessThan(length * 2);
  });

  it("lends a spare to one taker at a time", () => {
    const pool = newPool();
    const buffer = pool.take(1000);
    pool.give(buffer);
    expect(
      [pool.take(1025), pool.take(600), pool.take(600)].map((each) => each === buffer),
    ).toEqual([false, true, false]);
  });

  it("keeps no more than 32 MiB", () => {
    const pool = newPool();
    const takeFive = () => Array.from({ length: 5 }, () => pool.take(2 ** 23));
    const first = takeFive();
    for (const buffer of first) pool.give(buffer);
    expect(takeFive().filter((buffer) => first.includes(buffer)).length).toBe(4);
  });

  it.each([
    ["ten seconds", () => vi.advanceTimersByTime(10_000)],
    ["its close", (pool) => (pool.close(), pool.give(pool.take(8)))],
  ])("holds no spare and no timer after %s", (_, pass) => {
    const pool = newPool();
    const buffer = pool.take(1000);
    pool.give(buffer);
    pass(pool);
    expect([pool.take(1000) === buffer, vi.getTimerCount()]).toEqual([false, 0]);
  });
});

describe("a loan", () => {
  it("goes back only when its last holder has released it", () => {
    const pool = newPool();
    const loan = new Loan(pool);
    const { buffer } = loan.allocate(kibibytes(64));
    const isSpare = () => pool.take(kibibytes(64)).buffer === buffer;
    loan.holders++;
    loan.release();
    expect(isSpare()).toBe(false);
    loan.release();
    expect(isSpare()).toBe(true);
  });

  it("does not cover a small frame", () => {
    const loan = new Loan(newPool());
    expect(loan.covers(loan.allocate(100))).toBe(false);
  });

  it.each([
    ["before a kept chunk", 0, 10, false],
    ["across its start", 39, 41, false],
    ["that are all of it", 40, 80, true],
    ["inside it", 50, 60, true],
    ["across its end", 79, 81, false],
    ["after it", 80, 90, false],
  ])("gives bytes %s that outlast the frame", (_, from, to, isViewed) => {
    const [start, end] = [kibibytes(from), kibibytes(to)];
    const sent = Uint8Array.from({ length: kibibytes(100) }, (_unused, index) => index % 251);
    const loan = new Loan(newPool());
    const frame = loan.allocate(sent.length);
    frame.set(sent);
    const chunk = sent.slice(kibibytes(40), kibibytes(80));
    loan.keep(kibibytes(40), chunk);

    const moved = loan.outlast(start, end, sent.length);
    frame.fill(0);
    expect(moved.length).toBeGreaterThanOrEqual(end - start);
    expect(moved.every((byte, index) => byte === sent[start + index])).toBe(true);
    expect([moved.buffer === chunk.buffer, loan.covers(moved)]).toEqual([isViewed, false]);
  });
});
