import { bitsAt } from "../bytes.ts";
import { corrupt } from "../errors.ts";

const maxCodeLength = 15;

/** Longer codes are rare, and a table wide enough for them would be slow to fill for each block. */
const maxTableBits = 10;

/** A canonical Huffman code (RFC 1951, section 3.2.2). Refilled in place. */
export class PrefixCode {
  /** For each value of the next `tableBits` bits, what `decode` returns, or 0 for a longer code. */
  private readonly table = new Uint16Array(1 << maxTableBits);
  private tableBits = 0;
  private readonly countByLength = new Uint16Array(maxCodeLength + 1);
  private readonly nextIndexByLength = new Uint16Array(maxCodeLength + 1);
  /** Ordered by code. */
  private readonly symbols = new Uint16Array(288);

  /** Takes the length of each symbol's code, which is 0 for a symbol that is not used. */
  setLengths(lengths: Uint8Array): void {
    const { countByLength, nextIndexByLength, symbols } = this;
    countByLength.fill(0);
    for (const length of lengths) countByLength[length]!++;

    let freeCodes = 1;
    let index = 0;
    this.tableBits = 0;
    for (let length = 1; length <= maxCodeLength; length++) {
      const count = countByLength[length]!;
      freeCodes = 2 * freeCodes - count;
      if (freeCodes < 0) throw corrupt("gzip", "a Huffman table is malformed");
      if (count > 0) this.tableBits = Math.min(length, maxTableBits);
      nextIndexByLength[length] = index;
      index += count;
    }
    for (let symbol = 0; symbol < lengths.length; symbol++) {
      const length = lengths[symbol]!;
      if (length > 0) symbols[nextIndexByLength[length]!++] = symbol;
    }
    this.fillTable();
  }

  /** The symbol at a bit position, with the length of its code in four bits below it. */
  decode(view: DataView, position: number): number {
    const entry = this.table[bitsAt(view, position, this.tableBits)]!;
    return entry === 0 ? this.decodeBitByBit(bitsAt(view, position, maxCodeLength)) : entry;
  }

  private fillTable(): void {
    const { table, tableBits, countByLength, symbols } = this;
    const size = 1 << tableBits;
    table.fill(0, 0, size);
    // Codes arrive highest bit first, so the table is indexed by their mirror images.
    let mirrored = 0;
    let index = 0;
    for (let length = 1; length <= tableBits; length++) {
      for (let left = countByLength[length]!; left > 0; left--) {
        const entry = (symbols[index++]! << 4) | length;
        for (let slot = mirrored; slot < size; slot += 1 << length) table[slot] = entry;

        // Add one, carrying from the high end towards the low.
        let bit = 1 << (length - 1);
        for (; mirrored & bit; bit >>>= 1) mirrored ^= bit;
        mirrored |= bit;
      }
    }
  }

  private decodeBitByBit(bits: number): number {
    // Counts from the first code of the current length, whose symbol is at `index`.
    let rank = 0;
    let index = 0;
    for (let length = 1; length <= maxCodeLength; length++) {
      rank = 2 * rank + ((bits >>> (length - 1)) & 1);
      const count = this.countByLength[length]!;
      if (rank < count) return (this.symbols[index + rank]! << 4) | length;
      rank -= count;
      index += count;
    }
    throw corrupt("gzip", "it uses a code that its table lacks");
  }
}
