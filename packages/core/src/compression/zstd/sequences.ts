import { bitsAt } from "../bytes.ts";
import type { Memory } from "../memory.ts";
import { malformed, topOfStream } from "./bits.ts";
import { maxBlockSize } from "./frame.ts";
import { bitCountOf, nextState, symbolOf } from "./fse-table.ts";
import type { Literals } from "./literals.ts";
import {
  createLiteralLengthCode,
  createMatchLengthCode,
  createOffsetCode,
} from "./sequence-codes.ts";

/**
 * Decodes and carries out the second section of a compressed block (RFC 8878, section 3.1.1.3.2).
 * Each sequence copies some literals, and then repeats earlier output.
 */
export class Sequences {
  private readonly memory: Memory;
  private readonly literals: Literals;
  private readonly literalLengths = createLiteralLengthCode();
  private readonly offsets = createOffsetCode();
  private readonly matchLengths = createMatchLengthCode();
  /** The last three distances, latest first. */
  private readonly recent = new Int32Array(3);
  private frameStart = 0;

  constructor(memory: Memory, literals: Literals) {
    this.memory = memory;
    this.literals = literals;
  }

  beginFrame(output: number): void {
    this.frameStart = output;
    this.recent.set([1, 4, 8]);
    this.literalLengths.table = undefined;
    this.offsets.table = undefined;
    this.matchLengths.table = undefined;
  }

  /** Writes at most `maxBlockSize` bytes, and returns where they end. */
  run(input: number, end: number, output: number): number {
    const { memory, literals } = this;
    const { bytes, view } = memory;
    let count = bytes[input++]!;
    if (count === 255) {
      count = 0x7f00 + view.getUint16(input, true);
      input += 2;
    } else if (count >= 128) {
      count = ((count - 128) << 8) + bytes[input++]!;
    }

    if (count > 0) {
      const modes = bytes[input++]!;
      if ((modes & 3) !== 0) throw malformed("a section of sequences");
      input = this.literalLengths.chooseTable(modes >>> 6, view, input, end);
      input = this.offsets.chooseTable((modes >>> 4) & 3, view, input, end);
      input = this.matchLengths.chooseTable((modes >>> 2) & 3, view, input, end);
      output = this.runStream(count, input, end, output);
    } else if (input !== end) {
      throw malformed("a section of sequences");
    }

    const literalsLeft = literals.end - literals.start;
    memory.copyLiteral(literals.start, output, literalsLeft);
    return output + literalsLeft;
  }

  /** Moves `literals.start` past the literals that it uses. */
  private runStream(count: number, start: number, end: number, output: number): number {
    const { memory, literals, literalLengths, offsets, matchLengths, frameStart } = this;
    const { view } = memory;
    const literalTable = literalLengths.table!;
    const offsetTable = offsets.table!;
    const matchTable = matchLengths.table!;
    const literalsEnd = literals.end;
    let literal = literals.start;
    // Every literal is written in the end, so matches may add only what those leave of a block.
    let roomForMatches = maxBlockSize - (literalsEnd - literal);

    let position = topOfStream(view, start, end) - literalTable.accuracy;
    let literalState = bitsAt(view, position, literalTable.accuracy);
    position -= offsetTable.accuracy;
    let offsetState = bitsAt(view, position, offsetTable.accuracy);
    position -= matchTable.accuracy;
    let matchState = bitsAt(view, position, matchTable.accuracy);

    for (let left = count; left > 0; left--) {
      const literalEntry = literalTable.states[literalState]!;
      const offsetEntry = offsetTable.states[offsetState]!;
      const matchEntry = matchTable.states[matchState]!;

      const offsetBits = symbolOf(offsetEntry);
      position -= offsetBits;
      const offset = (1 << offsetBits) + wideBitsAt(view, position, offsetBits);

      const matchSymbol = symbolOf(matchEntry);
      const matchBits = matchLengths.extraBits[matchSymbol]!;
      position -= matchBits;
      const matchLength = matchLengths.baseValues[matchSymbol]! + bitsAt(view, position, matchBits);

      const literalSymbol = symbolOf(literalEntry);
      const literalBits = literalLengths.extraBits[literalSymbol]!;
      position -= literalBits;
      const literalLength =
        literalLengths.baseValues[literalSymbol]! + bitsAt(view, position, literalBits);

      if (left > 1) {
        position -= bitCountOf(literalEntry);
        literalState = nextState(literalEntry, view, position);
        position -= bitCountOf(matchEntry);
        matchState = nextState(matchEntry, view, position);
        position -= bitCountOf(offsetEntry);
        offsetState = nextState(offsetEntry, view, position);
      }

      const distance = this.distanceOf(offset, literalLength);
      const matchStart = output + literalLength;
      roomForMatches -= matchLength;
      if (position < start * 8 || literalLength > literalsEnd - literal || roomForMatches < 0) {
        throw malformed("a sequence");
      }
      if (distance === 0 || distance > matchStart - frameStart) throw malformed("a sequence");
      memory.copyLiteral(literal, output, literalLength);
      memory.copyMatch(matchStart, distance, matchLength);
      literal += literalLength;
      output = matchStart + matchLength;
    }
    if (position !== start * 8) throw malformed("a section of sequences");
    literals.start = literal;
    return output;
  }

  /** Offsets 1 to 3 name a recent distance, and are shifted by one when no literals precede. */
  private distanceOf(offset: number, literalLength: number): number {
    const { recent } = this;
    let distance = offset - 3;
    let rank = 3;
    if (offset <= 3) {
      rank = literalLength === 0 ? offset : offset - 1;
      if (rank === 0) return recent[0]!;
      distance = rank === 3 ? recent[0]! - 1 : recent[rank]!;
    }
    if (rank > 1) recent[2] = recent[1]!;
    recent[1] = recent[0]!;
    recent[0] = distance;
    return distance;
  }
}

/** Up to 30 bits. */
function wideBitsAt(view: DataView, position: number, count: number): number {
  if (count <= 25) return bitsAt(view, position, count);
  return bitsAt(view, position, 16) | (bitsAt(view, position + 16, count - 16) << 16);
}
