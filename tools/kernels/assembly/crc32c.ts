// CRC32C without a carry-less multiply, which WebAssembly lacks.
//
// x^209 + x^144 + x^54 + x^39 + x^14 + 1 is a multiple of the Castagnoli polynomial, and so is its
// 8U-th power when U is a power of two. A byte can therefore be dropped from a message, without
// changing the CRC, by XORing it into the bytes 65U, 155U, 170U, 195U and 209U after it. That folds
// a long message into a residue of about 209U bytes, and tables finish the job.

const polynomial: u32 = 0x82f63b78;
const reach: usize = 209;
const widestUnit: usize = 16;

// Memory holds eight tables from address 0, then two buffers. A fold reads behind the start of its
// buffer, so each has padding before it that is never written.
const tableSize: usize = 256 * 4;
const padding: usize = reach * widestUnit;
export const windowSize: usize = 65536;
export const windowStart: usize = 8 * tableSize + padding;
const spareStart: usize = windowStart + windowSize + 16 + padding;

// Entry `256 * n + byte` is what that byte adds to the register when `n` more bytes follow it.
for (let index: usize = 0; index < 8 * 256; index++) {
  let register = index < 256 ? <u32>index : load<u32>(index * 4 - tableSize);
  for (let bit = 0; bit < 8; bit++) {
    register = (register >>> 1) ^ (register & 1 ? polynomial : 0);
  }
  store<u32>(index * 4, register);
}

/** Feeds the first `length` bytes of the window to the register, and overwrites them. */
export function update(register: u32, length: usize): u32 {
  if (length < 512) return updateByTables(register, windowStart, length);

  store<u32>(windowStart, load<u32>(windowStart) ^ register);
  let source = windowStart;
  for (let unit = widestUnit; unit > 0; unit >>= 2) {
    if (length < 512 * unit) continue;
    const target = source === windowStart ? spareStart : windowStart;
    length = fold(source, length, unit, target);
    source = target;
  }
  return updateByTables(0, source, length);
}

/** Writes the residue to `target` and returns its length. */
function fold(source: usize, length: usize, unit: usize, target: usize): usize {
  const end = source + length;
  const residueStart = source + ((length - reach * unit) & ~15);
  let at = source;
  for (; at < residueStart; at += 16) {
    v128.store(at, gather(at, unit));
  }
  for (; at < end; at += 16) {
    v128.store(target + at - residueStart, gather(at, unit));
    // The residue receives from earlier bytes but passes nothing on.
    v128.store(at, i32x4.splat(0));
  }
  return end - residueStart;
}

function gather(at: usize, unit: usize): v128 {
  let sum = v128.xor(v128.load(at), v128.load(at - reach * unit));
  sum = v128.xor(sum, v128.load(at - 195 * unit));
  sum = v128.xor(sum, v128.load(at - 170 * unit));
  sum = v128.xor(sum, v128.load(at - 155 * unit));
  return v128.xor(sum, v128.load(at - 65 * unit));
}

function updateByTables(register: u32, at: usize, length: usize): u32 {
  const end = at + length;
  for (; at + 8 <= end; at += 8) {
    register = lookUpWord(load<u32>(at + 4), 0) ^ lookUpWord(load<u32>(at) ^ register, 4);
  }
  for (; at < end; at++) {
    register = (register >>> 8) ^ lookUp(register ^ load<u8>(at), 0);
  }
  return register;
}

function lookUpWord(word: u32, bytesAfter: usize): u32 {
  return (
    lookUp(word, bytesAfter + 3) ^
    lookUp(word >>> 8, bytesAfter + 2) ^
    lookUp(word >>> 16, bytesAfter + 1) ^
    lookUp(word >>> 24, bytesAfter)
  );
}

function lookUp(byte: u32, bytesAfter: usize): u32 {
  return load<u32>(bytesAfter * tableSize + (byte & 0xff) * 4);
}
