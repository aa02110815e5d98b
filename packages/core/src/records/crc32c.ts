import { type Checksum, createSlicedCrc } from "../compression/sliced-crc.ts";

const castagnoliPolynomial = 0x82f63b78;

let checksum: Checksum | undefined;
let summedBytes = 0;
/** Tables take a fraction of a millisecond for this much, so a quiet page never needs the kernel. */
let loadKernelAt = 256 * 1024;

/** The CRC32C of `bytes` from `start` up to `end`, unsigned. */
export function crc32c(bytes: Uint8Array, start: number, end: number): number {
  checksum ??= createSlicedCrc(castagnoliPolynomial);
  if ((summedBytes += end - start) >= loadKernelAt) loadKernel();
  return checksum(bytes, start, end);
}

/** Nothing waits for it. If it fails to load, it is asked for again ever more rarely. */
function loadKernel(): void {
  loadKernelAt = Infinity;
  import("./crc32c-wasm.ts")
    .then(({ createKernelCrc32c }) => (checksum = createKernelCrc32c() ?? checksum))
    .catch(() => (loadKernelAt = summedBytes * 2));
}
