// Finds repeats within a block of at most 64 KiB. The first 32 KiB of memory are a hash table from
// five bytes to the 16-bit position in the block where they were last seen.

let blockStart: usize = 0;
let hashShift: u32 = 0;

/** Where the bytes that `findMatch` stopped at were seen before. */
export let matchSource: usize = 0;

export function beginBlock(start: usize, end: usize): void {
  // A short block gets a small table, since clearing it would otherwise be most of the work.
  const hashBits = min<u32>(32 - clz<u32>(<u32>(end - start) | 0xff), 14);
  memory.fill(0, 0, 2 << hashBits);
  blockStart = start;
  hashShift = 32 - hashBits;
}

/** Notes the bytes at `at`, and returns the address that they displace from the table. */
export function remember(at: usize): usize {
  // Hashing a fifth byte passes over the shortest matches, which save little and hide longer ones.
  const hash = load<u32>(at) * 0x9e3779b1 + <u32>load<u8>(at + 4) * 0x85ebca77;
  const slot = (hash >>> hashShift) * 2;
  const previous = blockStart + load<u16>(slot);
  store<u16>(slot, at - blockStart);
  return previous;
}

/** The first address from `at` to `last` whose four bytes are known to repeat, or 0. */
export function findMatch(at: usize, last: usize): usize {
  // Strides lengthen with each miss, so that data that will not compress is passed quickly.
  for (let stride: usize = 64; at <= last; stride++) {
    const candidate = remember(at);
    if (load<u32>(candidate) === load<u32>(at)) {
      matchSource = candidate;
      return at;
    }
    at += stride >>> 6;
  }
  return 0;
}

/** Moves a match's start back over bytes that also repeat, no further than `first`. */
export function extendBack(at: usize, distance: usize, first: usize): usize {
  while (at > first && at - distance > blockStart) {
    if (load<u8>(at - 1) !== load<u8>(at - 1 - distance)) break;
    at--;
  }
  return at;
}

/** Where the bytes from `at` stop repeating, no further than `end`. Reads 16 bytes past it. */
export function extendForward(at: usize, distance: usize, end: usize): usize {
  for (; at < end; at += 16) {
    const differences = i8x16.bitmask(i8x16.eq(v128.load(at), v128.load(at - distance))) ^ 0xffff;
    if (differences !== 0) return min<usize>(at + ctz<u32>(differences), end);
  }
  return end;
}
