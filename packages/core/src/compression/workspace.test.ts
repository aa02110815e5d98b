import { afterEach, describe, expect, test, vi } from "vitest";
import { lz4Kernel } from "./generated/lz4-kernel.ts";
import { createLz4Fallback } from "./lz4/lz4-block.ts";
import { maxKeptBytes } from "./memory.ts";
import { outcomeOf } from "./samples.fixture.ts";
import { createLender } from "./workspace.ts";

afterEach(() => vi.unstubAllGlobals());

describe.for([
  { build: "WebAssembly", kernel: lz4Kernel },
  { build: "TypeScript", kernel: "" },
])("in $build", ({ kernel }) => {
  function createReserver() {
    const lend = createLender(kernel, createLz4Fallback);
    return (size) => lend((workspace) => workspace.reserve(size));
  }

  test("ordinary batches reuse memory", () => {
    const reserve = createReserver();
    expect(reserve(1_000_000) === reserve(1000)).toBe(true);
  });

  test("memory that one large batch needed is let go", () => {
    const reserve = createReserver();
    expect(reserve(2 * maxKeptBytes).length).toBeGreaterThan(2 * maxKeptBytes);
    expect(reserve(1000).length).toBeLessThan(100_000);
  });

  test("more than can be addressed is a limit, not a crash", () => {
    expect(outcomeOf(() => createReserver()(2 ** 32))).toBe("LIMIT_EXCEEDED");
  });
});

test("a host that refuses WebAssembly is asked only once", () => {
  let attempts = 0;
  function Module() {
    attempts++;
    throw new Error("Refused by the content security policy");
  }
  vi.stubGlobal("WebAssembly", { Module });
  const lend = createLender(lz4Kernel, createLz4Fallback);
  for (const size of [10, 2 * maxKeptBytes, 10]) lend((workspace) => workspace.reserve(size));
  expect(attempts).toBe(1);
});
