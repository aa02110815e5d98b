import { bitsAt } from "../bytes.ts";
import type { Memory } from "../memory.ts";
import { malformed } from "./bits.ts";
import { maxBlockSize } from "./frame.ts";
import { HuffmanTable } from "./huffman-table.ts";

/** The fourth kind is coded with the table of an earlier block. */
const kind = { raw: 0, run: 1, codedWithNewTable: 2 };

/** Decodes the first section of a compressed block (RFC 8878, section 3.1.1.3.1). */
export class Literals {
  /** Where the latest block's literals lie in memory. */
  start = 0;
  end = 0;
  private readonly memory: Memory;
  private readonly buffer: number;
  private readonly table = new HuffmanTable();

  /** `buffer` is the address of `maxBlockSize` bytes for literals that need decoding. */
  constructor(memory: Memory, buffer: number) {
    this.memory = memory;
    this.buffer = buffer;
  }

  beginFrame(): void {
    this.table.width = 0;
  }

  /** Returns where the section ends. */
  read(input: number, blockEnd: number): number {
    const firstByte = this.memory.bytes[input]!;
    const literalsKind = firstByte & 3;
    const sizeFormat = (firstByte >>> 2) & 3;
    const sectionEnd =
      literalsKind < kind.codedWithNewTable
        ? this.readPlain(input, literalsKind, sizeFormat)
        : this.readCoded(input, blockEnd, literalsKind, sizeFormat);
    // The count of sequences must still follow.
    if (sectionEnd >= blockEnd) throw malformed("a section of literals");
    return sectionEnd;
  }

  private readPlain(input: number, literalsKind: number, sizeFormat: number): number {
    const { bytes, view } = this.memory;
    const headerSize = sizeFormat & 1 ? 2 + (sizeFormat >>> 1) : 1;
    const sizeShift = headerSize === 1 ? 3 : 4;
    const size = bitsAt(view, input * 8 + sizeShift, headerSize * 8 - sizeShift);
    input += headerSize;

    if (literalsKind === kind.raw) {
      this.place(input, size);
      return input + size;
    }
    this.place(this.buffer, size);
    bytes.fill(bytes[input]!, this.start, this.end);
    return input + 1;
  }

  private readCoded(
    input: number,
    blockEnd: number,
    literalsKind: number,
    sizeFormat: number,
  ): number {
    const { memory, table } = this;
    const sizeBits = 6 + 4 * Math.max(sizeFormat, 1);
    this.place(this.buffer, bitsAt(memory.view, input * 8 + 4, sizeBits));
    const codedSize = bitsAt(memory.view, input * 8 + 4 + sizeBits, sizeBits);
    input += (4 + 2 * sizeBits) >>> 3;
    const end = input + codedSize;
    if (end > blockEnd) throw malformed("a section of literals");

    if (literalsKind === kind.codedWithNewTable) input = table.read(memory, input, end);
    if (table.width === 0) throw malformed("a section of literals");

    if (sizeFormat === 0) {
      table.decode(memory, input, end, this.start, this.end);
    } else {
      this.decodeFourStreams(input, end);
    }
    return end;
  }

  /** The sizes of the first three streams come first. Each gives a quarter, rounded up. */
  private decodeFourStreams(sizes: number, end: number): void {
    const { memory, table } = this;
    const quarter = (this.end - this.start + 3) >>> 2;
    let input = sizes + 6;
    let output = this.start;
    for (let stream = 0; stream < 3; stream++) {
      const streamEnd = input + memory.view.getUint16(sizes + 2 * stream, true);
      if (streamEnd > end) throw malformed("a section of literals");
      table.decode(memory, input, streamEnd, output, output + quarter);
      input = streamEnd;
      output += quarter;
    }
    table.decode(memory, input, end, output, this.end);
  }

  private place(start: number, size: number): void {
    if (size > maxBlockSize) throw malformed("a section of literals");
    this.start = start;
    this.end = start + size;
  }
}
