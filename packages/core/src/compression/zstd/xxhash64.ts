const prime1 = 0x9e3779b185ebca87n;
const prime2 = 0xc2b2ae3d27d4eb4fn;
const prime3 = 0x165667b19e3779f9n;
const prime4 = 0x85ebca77c2b2ae63n;
const prime5 = 0x27d4eb2f165667c5n;

const stripeSize = 32;

/** The low 32 bits of XXH64 with a seed of zero, which is the checksum of a zstd frame. */
export function xxhash64Low(view: DataView, start: number, end: number): number {
  let at = end - ((end - start) % stripeSize);
  let hash = at > start ? hashStripes(view, start, at) : prime5;
  hash = wrap(hash + BigInt(end - start));

  for (; at + 8 <= end; at += 8) {
    hash = wrap(rotate(hash ^ scramble(view.getBigUint64(at, true)), 27n) * prime1 + prime4);
  }
  for (; at + 4 <= end; at += 4) {
    hash = wrap(rotate(hash ^ (BigInt(view.getUint32(at, true)) * prime1), 23n) * prime2 + prime3);
  }
  for (; at < end; at++) {
    hash = wrap(rotate(hash ^ (BigInt(view.getUint8(at)) * prime5), 11n) * prime1);
  }

  hash = wrap((hash ^ (hash >> 33n)) * prime2);
  hash = wrap((hash ^ (hash >> 29n)) * prime3);
  return Number(BigInt.asUintN(32, hash ^ (hash >> 32n)));
}

function hashStripes(view: DataView, start: number, end: number): bigint {
  const seeds = [prime1 + prime2, prime2, 0n, -prime1];
  const rotations = [1n, 7n, 12n, 18n];
  const lanes = seeds.map((seed, index) => hashLane(view, start + 8 * index, end, seed));
  let hash = lanes.reduce((sum, lane, index) => sum + rotate(lane, rotations[index]!), 0n);
  for (const lane of lanes) hash = wrap((hash ^ scramble(lane)) * prime1 + prime4);
  return hash;
}

/** Nearly all the work is here, so it is done on 32-bit halves: bigints are many times slower. */
function hashLane(view: DataView, start: number, end: number, seed: bigint): bigint {
  const [prime1High, prime1Low] = halvesOf(prime1);
  const [prime2High, prime2Low] = halvesOf(prime2);
  let [high, low] = halvesOf(seed);

  for (let at = start; at < end; at += stripeSize) {
    // lane += word * prime2
    const wordLow = view.getInt32(at, true);
    const wordHigh = view.getInt32(at + 4, true);
    const sumLow = (low + Math.imul(wordLow, prime2Low)) | 0;
    const carry = Number(sumLow >>> 0 < low >>> 0);
    const sumHigh = (high + highOfProduct(wordHigh, wordLow, prime2High, prime2Low) + carry) | 0;

    // lane = rotate(lane, 31) * prime1
    const rotatedHigh = (sumHigh << 31) | (sumLow >>> 1);
    const rotatedLow = (sumLow << 31) | (sumHigh >>> 1);
    high = highOfProduct(rotatedHigh, rotatedLow, prime1High, prime1Low);
    low = Math.imul(rotatedLow, prime1Low);
  }
  return (BigInt(high >>> 0) << 32n) | BigInt(low >>> 0);
}

/** Bits 32 to 63 of the product of two 64-bit numbers. */
function highOfProduct(high: number, low: number, otherHigh: number, otherLow: number): number {
  // Multiplying 16 bits at a time keeps every partial product within 32 bits.
  const bottom = Math.imul(low & 0xffff, otherLow & 0xffff);
  const firstMiddle = (Math.imul(low >>> 16, otherLow & 0xffff) + (bottom >>> 16)) | 0;
  const secondMiddle = (Math.imul(low & 0xffff, otherLow >>> 16) + (firstMiddle & 0xffff)) | 0;
  const top = Math.imul(low >>> 16, otherLow >>> 16) + (firstMiddle >>> 16) + (secondMiddle >>> 16);
  return (top + Math.imul(high, otherLow) + Math.imul(low, otherHigh)) | 0;
}

function halvesOf(value: bigint): [high: number, low: number] {
  return [Number(BigInt.asIntN(32, value >> 32n)) | 0, Number(BigInt.asIntN(32, value)) | 0];
}

function scramble(word: bigint): bigint {
  return wrap(rotate(word * prime2, 31n) * prime1);
}

function rotate(value: bigint, bits: bigint): bigint {
  return wrap(value << bits) | (wrap(value) >> (64n - bits));
}

function wrap(value: bigint): bigint {
  return BigInt.asUintN(64, value);
}
