import { bitsAt } from "../bytes.ts";
import type { Memory } from "../memory.ts";
import { highestBit, malformed, topOfStream } from "./bits.ts";
import { bitCountOf, FseTable, nextState, symbolOf } from "./fse-table.ts";

const maxCodeLength = 11;
/** The last of the 256 weights is never written, since it follows from the others. */
const maxWrittenWeights = 255;

/** The Huffman code of a block's literals (RFC 8878, section 4.2). Refilled in place. */
export class HuffmanTable {
  /** The length of the longest code. Zero until a table has been read. */
  width = 0;
  /** For each value of the next `width` bits: a byte, and above it the length of its code. */
  private readonly entries = new Uint16Array(1 << maxCodeLength);
  private readonly weights = new Uint8Array(256);
  private readonly weightTable = new FseTable(6, maxCodeLength + 1);
  private readonly nextEntryByWeight = new Int32Array(16);

  /** Reads a table's description, and returns where it ends. */
  read({ bytes, view }: Memory, start: number, end: number): number {
    const header = bytes[start++]!;
    const isCompressed = header < 128;
    const plainCount = header - 127;
    const tableEnd = start + (isCompressed ? header : (plainCount + 1) >>> 1);
    if (tableEnd > end) throw malformed("a Huffman table");

    if (isCompressed) {
      this.build(this.readCompressedWeights(view, start, tableEnd));
    } else {
      for (let index = 0; index < plainCount; index++) {
        const pair = bytes[start + (index >>> 1)]!;
        this.weights[index] = index & 1 ? pair & 0xf : pair >>> 4;
      }
      this.build(plainCount);
    }
    return tableEnd;
  }

  /** Decodes one stream, which must fill the output exactly. */
  decode(memory: Memory, start: number, end: number, output: number, outputEnd: number): void {
    const { bytes, view } = memory;
    const { entries, width } = this;
    // Looking ahead by a whole `width` may pass the stream's start. Those bits never decide.
    const bottom = start * 8 - width;
    let position = topOfStream(view, start, end) - width;
    while (output < outputEnd && position > bottom) {
      const entry = entries[bitsAt(view, position, width)]!;
      bytes[output++] = entry;
      position -= entry >>> 8;
    }
    if (output !== outputEnd || position !== bottom) throw malformed("a stream of literals");
  }

  /** Two states take turns on one stream until it runs out. Returns the number of weights. */
  private readCompressedWeights(view: DataView, start: number, end: number): number {
    const { weights, weightTable } = this;
    const streamStart = weightTable.read(view, start, end);
    const { accuracy, states } = weightTable;
    let position = topOfStream(view, streamStart, end) - 2 * accuracy;
    if (position < streamStart * 8) throw malformed("a Huffman table");
    let current = states[bitsAt(view, position + accuracy, accuracy)]!;
    let waiting = states[bitsAt(view, position, accuracy)]!;

    for (let count = 0; count + 2 <= maxWrittenWeights; count++) {
      weights[count] = symbolOf(current);
      position -= bitCountOf(current);
      if (position < streamStart * 8) {
        weights[count + 1] = symbolOf(waiting);
        return count + 2;
      }
      const following = states[nextState(current, view, position)]!;
      current = waiting;
      waiting = following;
    }
    throw malformed("a Huffman table");
  }

  private build(writtenCount: number): void {
    const { entries, weights, nextEntryByWeight } = this;
    let total = 0;
    for (let byte = 0; byte < writtenCount; byte++) total += entryCountOf(weights[byte]!);
    // The last weight brings the total up to a power of two.
    const width = highestBit(total) + 1;
    const rest = (1 << width) - total;
    if (total === 0 || width > maxCodeLength || (rest & (rest - 1)) !== 0) {
      throw malformed("a Huffman table");
    }
    weights[writtenCount] = highestBit(rest) + 1;
    this.width = width;

    // Entries are ordered by weight, and then by byte.
    nextEntryByWeight.fill(0);
    for (let byte = 0; byte <= writtenCount; byte++) {
      nextEntryByWeight[weights[byte]! + 1]! += entryCountOf(weights[byte]!);
    }
    for (let weight = 2; weight <= width; weight++) {
      nextEntryByWeight[weight]! += nextEntryByWeight[weight - 1]!;
    }
    for (let byte = 0; byte <= writtenCount; byte++) {
      const weight = weights[byte]!;
      const entry = byte | ((width + 1 - weight) << 8);
      let index = nextEntryByWeight[weight]!;
      const end = index + entryCountOf(weight);
      while (index < end) entries[index++] = entry;
      nextEntryByWeight[weight] = end;
    }
  }
}

function entryCountOf(weight: number): number {
  return (1 << weight) >>> 1;
}
