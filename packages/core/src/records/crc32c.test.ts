import { afterEach, describe, expect, test, vi } from "vitest";
import { bytesOf, noise } from "../compression/samples.fixture.ts";
import { crc32 } from "./crc32.ts";
import { createKernelCrc32c } from "./crc32c-wasm.ts";

/** The CRC of every prefix of `bytes`, by its length. */
function bitByBit(bytes, polynomial) {
  let register = -1;
  const checksums = [0];
  for (const byte of bytes) {
    register ^= byte;
    for (let bit = 0; bit < 8; bit++) {
      register = register & 1 ? (register >>> 1) ^ polynomial : register >>> 1;
    }
    checksums.push(~register >>> 0);
  }
  return checksums;
}

function lengthsFrom(first, count) {
  return Array.from({ length: count }, (_, index) => first + index);
}

async function crc32cWith(webAssembly) {
  vi.resetModules();
  const { crc32c } = await import("./crc32c.ts");
  vi.stubGlobal("WebAssembly", webAssembly);
  // Enough for it to try the kernel.
  crc32c(new Uint8Array(2 ** 18), 0, 2 ** 18);
  await vi.dynamicImportSettled();
  return crc32c;
}

function refuse() {
  throw new Error("Refused by the content security policy");
}

afterEach(() => vi.unstubAllGlobals());

describe.for([
  { path: "in WebAssembly", load: async () => createKernelCrc32c() },
  { path: "where WebAssembly is missing", load: () => crc32cWith(undefined) },
  { path: "where WebAssembly is refused", load: () => crc32cWith({ Module: refuse }) },
])("CRC32C $path", ({ load }) => {
  test("gives the published values", async () => {
    const crc32c = await load();
    expect(crc32c(bytesOf("123456789"), 0, 9)).toBe(0xe3069283);
    expect(crc32c(new Uint8Array(32), 0, 32)).toBe(0x8a9136aa);
    expect(crc32c(bytesOf(lengthsFrom(0, 32)), 0, 32)).toBe(0x46dd794e);
  });

  test("agrees with the definition at every length through the widest fold", async () => {
    const crc32c = await load();
    const bytes = noise(9000);
    const expected = bitByBit(bytes, 0x82f63b78);
    // Longest first, so that each call finds the leftovers of a longer one.
    const lengths = lengthsFrom(0, 9001).reverse();
    expect(lengths.filter((length) => crc32c(bytes, 0, length) !== expected[length])).toEqual([]);
  });

  test("agrees with the definition at every alignment, across windows", async () => {
    const crc32c = await load();
    const bytes = noise(140_000).subarray(3);
    const boundaries = [8, 512, 2048, 8192, 65_536, 65_536 + 512, 131_072 + 8192];
    const lengths = boundaries.flatMap((boundary) => lengthsFrom(boundary - 8, 17));
    for (let start = 0; start <= 16; start++) {
      const expected = bitByBit(bytes.subarray(start), 0x82f63b78);
      const actual = lengths.map((length) => crc32c(bytes, start, start + length));
      expect(actual).toEqual(lengths.map((length) => expected[length]));
    }
  });
});

test("CRC32C moves to WebAssembly once there is enough to sum, with the same results", async () => {
  vi.resetModules();
  const { crc32c } = await import("./crc32c.ts");
  let kernelCalls = 0;
  vi.stubGlobal("WebAssembly", {
    Module: WebAssembly.Module,
    Instance: class extends WebAssembly.Instance {
      get exports() {
        const { update, ...rest } = super.exports;
        return { ...rest, update: (...given) => (kernelCalls++, update(...given)) };
      }
    },
  });
  const bytes = noise(100_000);
  const expected = bitByBit(bytes, 0x82f63b78).at(-1);

  for (const usesKernel of [false, false, false, true]) {
    expect(crc32c(bytes, 0, bytes.length)).toBe(expected);
    expect(kernelCalls > 0).toBe(usesKernel);
    await vi.dynamicImportSettled();
  }
});

describe("CRC-32", () => {
  test("gives the published value", () => {
    expect(crc32(bytesOf("--123456789--"), 2, 11)).toBe(0xcbf43926);
  });

  test("agrees with the definition at every short length and alignment", () => {
    const bytes = noise(100);
    for (let start = 0; start <= 8; start++) {
      const actual = lengthsFrom(start, 101 - start).map((end) => crc32(bytes, start, end));
      expect(actual).toEqual(bitByBit(bytes.subarray(start), 0xedb88320));
    }
  });
});
