import { afterEach, describe, expect, test, vi } from "vitest";
import { portableCodecs } from "./portable-codecs.ts";
import { bytesOf, createSamples, isSame, noLimit, orders, outcomeOf } from "./samples.fixture.ts";

const samples = createSamples();

describe.for(["gzip", "snappy", "lz4", "zstd"])("%s", async (name) => {
  const { compress } = await portableCodecs.compressor(name);
  const { decompress } = await portableCodecs.decompressor(name);

  test.for(samples)("restores $name", ({ bytes }) => {
    expect(isSame(decompress(compress(bytes, 2), bytes.length, 2), bytes)).toBe(true);
  });

  test("halves ordinary records", () => {
    expect(compress(orders(16_384), 2).length).toBeLessThan(8192);
  });

  test("takes views into larger buffers and leaves them untouched", () => {
    const input = bytesOf("before", orders(500), "after");
    const packed = bytesOf("before", compress(input.subarray(6, -5), 2), "after");
    const packedCopy = packed.slice();
    expect(decompress(packed.subarray(6, -5), noLimit, 2)).toEqual(orders(500));
    expect(input).toEqual(bytesOf("before", orders(500), "after"));
    expect(packed).toEqual(packedCopy);
  });

  test("returns plain arrays that fill their buffers and outlive later calls", () => {
    const packed = compress(orders(500), 2);
    const results = [packed, decompress(packed, noLimit, 2)];
    const copies = results.map((result) => result.slice());
    decompress(compress(orders(900, 2), 2), noLimit, 2);
    expect(results).toEqual(copies);
    for (const result of results) {
      expect(result.constructor).toBe(Uint8Array);
      expect(result.buffer.byteLength).toBe(result.length);
    }
  });

  test.for([1, 500, 200_000])("refuses %i bytes when the limit is one less", (size) => {
    const packed = compress(orders(size), 2);
    expect(outcomeOf(() => decompress(packed, size - 1, 2))).toBe("LIMIT_EXCEEDED");
  });

  test("refuses a bomb, restores it under a higher limit, and works afterwards", () => {
    const zeros = new Uint8Array(12_000_000);
    const bomb = compress(zeros, 2);
    expect(outcomeOf(() => decompress(bomb, 100_000, 2))).toBe("LIMIT_EXCEEDED");
    expect(Buffer.compare(decompress(bomb, zeros.length, 2), zeros)).toBe(0);
    expect(decompress(compress(orders(500), 2), noLimit, 2)).toEqual(orders(500));
  }, 30_000);

  test("refuses input that is cut short anywhere", () => {
    const packed = compress(orders(600), 2);
    const accepted = [...packed.keys()].filter(
      (end) => outcomeOf(() => decompress(packed.subarray(0, end), noLimit, 2)) !== "CORRUPT_DATA",
    );
    // Snappy's framing has no end mark, so its header alone is a valid, empty stream.
    expect(accepted).toEqual(name === "snappy" ? [16] : []);
  });

  test("reads one stream after another, under one limit", () => {
    const packed = bytesOf(compress(orders(300), 2), compress(orders(400, 2), 2));
    expect(decompress(packed, 700, 2)).toEqual(bytesOf(orders(300), orders(400, 2)));
    expect(outcomeOf(() => decompress(packed, 699, 2))).toBe("LIMIT_EXCEEDED");
  });

  test("refuses other bytes after the end", () => {
    const packed = bytesOf(compress(orders(300), 2), "and then something else");
    expect(outcomeOf(() => decompress(packed, noLimit, 2))).toBe("CORRUPT_DATA");
  });
});

describe("without WebAssembly", () => {
  afterEach(() => vi.unstubAllGlobals());

  async function loadAfresh() {
    vi.resetModules();
    vi.stubGlobal("WebAssembly", undefined);
    return (await import("./portable-codecs.ts")).portableCodecs;
  }

  test.for(["gzip", "snappy", "lz4", "zstd"])("%s can be read", async (name) => {
    const packed = (await portableCodecs.compressor(name)).compress(orders(2000), 2);
    const { decompress } = await (await loadAfresh()).decompressor(name);
    expect(decompress(packed, noLimit, 2)).toEqual(orders(2000));
  });

  test.for(["gzip", "snappy", "lz4"])("%s is written the same", async (name) => {
    const packed = (await portableCodecs.compressor(name)).compress(orders(2000), 2);
    const { compress } = await (await loadAfresh()).compressor(name);
    expect(compress(orders(2000), 2)).toEqual(packed);
  });

  test("writing zstd is refused with advice", async () => {
    const codecs = await loadAfresh();
    await expect(codecs.compressor("zstd")).rejects.toMatchObject({
      code: "UNSUPPORTED_FEATURE",
      message: expect.stringContaining("wasm-unsafe-eval"),
    });
  });
});
