import { type Kernel, startKernel } from "../base/wasm.ts";
import type { Checksum } from "../compression/sliced-crc.ts";
import { crc32cKernel } from "./generated/crc32c-kernel.ts";

interface Crc32cKernel extends Kernel {
  windowStart: { value: number };
  windowSize: { value: number };
  update: (register: number, length: number) => number;
}

/** Several times faster than tables, although every byte is first copied into its memory. */
export function createKernelCrc32c(): Checksum | undefined {
  const kernel = startKernel<Crc32cKernel>(crc32cKernel);
  if (kernel === undefined) return undefined;
  const { memory, windowStart, windowSize, update } = kernel;
  // The memory never grows, so this view stays valid.
  const window = new Uint8Array(memory.buffer, windowStart.value, windowSize.value);

  return (bytes, start, end) => {
    let register = -1;
    for (let at = start; at < end; at += window.length) {
      const part = bytes.subarray(at, Math.min(at + window.length, end));
      window.set(part);
      register = update(register, part.length);
    }
    return ~register >>> 0;
  };
}
