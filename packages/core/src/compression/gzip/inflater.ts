import { bitsAt } from "../bytes.ts";
import { corrupt, cutShort, outOfMemory, tooLarge } from "../errors.ts";
import { Memory, spareBytes } from "../memory.ts";
import { PrefixCode } from "./prefix-code.ts";

const blockType = { stored: 0, fixedCodes: 1, ownCodes: 2 };

const endOfBlock = 256;
const lastLengthSymbol = 285;
const lastDistanceSymbol = 29;
const maxMatch = 258;
const codeLengthOrder = [16, 17, 18, 0, 8, 7, 9, 6, 10, 5, 11, 4, 12, 3, 13, 2, 14, 1, 15];

/** Positions count bits, and must fit in 32 of them. */
const maxInputSize = 0x1fff0000;

/** Decodes DEFLATE streams (RFC 1951). Its memory holds the input, followed by all the output. */
export class Inflater {
  readonly memory = new Memory();
  outputStart = 0;
  output = 0;
  private maxBytes = 0;
  /** In bits, like `inputEnd`. */
  private position = 0;
  private inputEnd = 0;

  private readonly fixedLiterals = new PrefixCode();
  private readonly fixedDistances = new PrefixCode();
  private readonly literals = new PrefixCode();
  private readonly distances = new PrefixCode();
  private readonly codeLengths = new PrefixCode();
  private readonly lengths = new Uint8Array(288 + 32);

  constructor() {
    const { lengths } = this;
    lengths.fill(8).fill(9, 144, 256).fill(7, 256, 280).fill(5, 288);
    this.fixedLiterals.setLengths(lengths.subarray(0, 288));
    this.fixedDistances.setLengths(lengths.subarray(288));
  }

  begin(input: Uint8Array, maxBytes: number): void {
    if (input.length > maxInputSize) throw outOfMemory(input.length);
    this.memory.reserve(input.length).set(input);
    this.inputEnd = input.length * 8;
    this.outputStart = input.length;
    this.output = input.length;
    this.maxBytes = maxBytes;
  }

  /** Adds the stream that begins at byte `start` to the output, and returns where it ends. */
  inflate(start: number): number {
    const history = this.output;
    this.position = start * 8;
    for (let isLast = false; !isLast;) {
      isLast = this.readBits(1) === 1;
      const type = this.readBits(2);
      if (type === blockType.stored) {
        this.copyStoredBlock();
      } else if (type === blockType.fixedCodes) {
        this.decodeBlock(this.fixedLiterals, this.fixedDistances, history);
      } else if (type === blockType.ownCodes) {
        this.readCodes();
        this.decodeBlock(this.literals, this.distances, history);
      } else {
        throw corrupt("gzip", "a block has an unknown type");
      }
    }
    return Math.ceil(this.position / 8);
  }

  private copyStoredBlock(): void {
    this.skipBits(-this.position & 7);
    const size = this.readBits(16);
    if ((this.readBits(16) ^ size) !== 0xffff) throw corrupt("gzip", "a block's size is malformed");
    const start = this.position >>> 3;
    this.skipBits(size * 8);
    this.makeRoom(this.output + size);
    this.memory.bytes.copyWithin(this.output, start, start + size);
    this.output += size;
  }

  private readCodes(): void {
    const { lengths, codeLengths } = this;
    const literalCount = this.readBits(5) + 257;
    const total = literalCount + this.readBits(5) + 1;
    const writtenCount = this.readBits(4) + 4;
    for (const [index, symbol] of codeLengthOrder.entries()) {
      lengths[symbol] = index < writtenCount ? this.readBits(3) : 0;
    }
    codeLengths.setLengths(lengths.subarray(0, codeLengthOrder.length));

    for (let index = 0; index < total;) {
      const entry = codeLengths.decode(this.memory.view, this.position);
      this.skipBits(entry & 15);
      const symbol = entry >>> 4;
      if (symbol < 16) {
        lengths[index++] = symbol;
        continue;
      }
      // 16 repeats the previous length. 17 and 18 are short and long runs of zeros.
      const length = symbol === 16 ? lengths[index - 1] : 0;
      const repeats = symbol === 18 ? 11 + this.readBits(7) : 3 + this.readBits(symbol - 14);
      if (length === undefined || index + repeats > total) {
        throw corrupt("gzip", "a Huffman table is malformed");
      }
      lengths.fill(length, index, index + repeats);
      index += repeats;
    }
    this.literals.setLengths(lengths.subarray(0, literalCount));
    this.distances.setLengths(lengths.subarray(literalCount, total));
  }

  private decodeBlock(literals: PrefixCode, distances: PrefixCode, history: number): void {
    const { memory, inputEnd } = this;
    let { position, output } = this;
    let roomEnd = this.makeRoom(output);

    while (position < inputEnd) {
      if (output > roomEnd) roomEnd = this.makeRoom(output);
      const { view } = memory;
      const entry = literals.decode(view, position);
      position += entry & 15;
      const symbol = entry >>> 4;
      if (symbol < endOfBlock) {
        view.setUint8(output++, symbol);
        continue;
      }
      if (symbol === endOfBlock) {
        this.skipBits(position - this.position);
        this.output = output;
        return;
      }

      // After the first few, lengths come four symbols to each count of extra bits.
      const lengthRank = symbol - endOfBlock - 1;
      let length = symbol === lastLengthSymbol ? maxMatch : 3 + lengthRank;
      if (lengthRank >= 8 && symbol < lastLengthSymbol) {
        const extraBits = (lengthRank >>> 2) - 1;
        length = 3 + ((4 + (lengthRank & 3)) << extraBits) + bitsAt(view, position, extraBits);
        position += extraBits;
      }

      // Distances do the same, two symbols at a time.
      const distanceEntry = distances.decode(view, position);
      position += distanceEntry & 15;
      const distanceSymbol = distanceEntry >>> 4;
      let distance = 1 + distanceSymbol;
      if (distanceSymbol >= 4) {
        const extraBits = (distanceSymbol >>> 1) - 1;
        distance =
          1 + ((2 + (distanceSymbol & 1)) << extraBits) + bitsAt(view, position, extraBits);
        position += extraBits;
      }

      const isKnown = symbol <= lastLengthSymbol && distanceSymbol <= lastDistanceSymbol;
      if (!isKnown || distance > output - history) throw corrupt("gzip", "a match is malformed");
      memory.copyMatch(output, distance, length);
      output += length;
    }
    throw cutShort("gzip");
  }

  /** Lets the output reach `end`. Returns the last address at which one more symbol may be added. */
  private makeRoom(end: number): number {
    const limit = this.outputStart + this.maxBytes;
    if (end > limit) throw tooLarge("gzip", this.maxBytes);
    return Math.min(this.memory.reserve(end + maxMatch).length - spareBytes - maxMatch, limit) | 0;
  }

  private readBits(count: number): number {
    const value = bitsAt(this.memory.view, this.position, count);
    this.skipBits(count);
    return value;
  }

  private skipBits(count: number): void {
    this.position += count;
    if (this.position > this.inputEnd) throw cutShort("gzip");
  }
}
