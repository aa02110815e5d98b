// The three codes that make up a sequence. The numbers are those of RFC 8878, section 3.1.1.3.2.

import { malformed } from "./bits.ts";
import { FseTable } from "./fse-table.ts";

interface CodeDefinition {
  maxAccuracy: number;
  /** The value of symbol 0. Each further symbol starts where the range of the one before ends. */
  firstValue: number;
  /** For each symbol, how many bits follow it to pick a value from its range. */
  extraBits: number[];
  defaultAccuracy: number;
  defaultCounts: number[];
}

const mode = { predefined: 0, onlySymbol: 1, described: 2 };

/** One code, with the table that the latest block chose for it. */
export class SequenceCode {
  table: FseTable | undefined;
  readonly extraBits: Uint8Array;
  readonly baseValues: Int32Array;
  private readonly predefined: FseTable;
  private readonly own: FseTable;

  constructor(definition: CodeDefinition) {
    const { maxAccuracy, extraBits, defaultAccuracy, defaultCounts } = definition;
    this.extraBits = Uint8Array.from(extraBits);
    this.baseValues = new Int32Array(extraBits.length);
    let value = definition.firstValue;
    for (const [symbol, bits] of extraBits.entries()) {
      this.baseValues[symbol] = value;
      value += 2 ** bits;
    }
    this.own = new FseTable(maxAccuracy, extraBits.length);
    this.predefined = new FseTable(defaultAccuracy, extraBits.length);
    this.predefined.setCounts(defaultAccuracy, defaultCounts);
  }

  /** Returns where the table's description ends. The fourth mode keeps the previous table. */
  chooseTable(tableMode: number, view: DataView, input: number, end: number): number {
    if (tableMode === mode.predefined) {
      this.table = this.predefined;
    } else if (tableMode === mode.onlySymbol) {
      this.own.setOnlySymbol(view.getUint8(input++));
      this.table = this.own;
    } else if (tableMode === mode.described) {
      input = this.own.read(view, input, end);
      this.table = this.own;
    }
    if (this.table === undefined) throw malformed("a section of sequences");
    return input;
  }
}

export function createLiteralLengthCode(): SequenceCode {
  return new SequenceCode({
    maxAccuracy: 9,
    firstValue: 0,
    extraBits: [...times(16, 0), 1, 1, 1, 1, 2, 2, 3, 3, 4, ...range(6, 16)],
    defaultAccuracy: 6,
    defaultCounts: [4, 3, ...times(11, 2), 1, 1, 1, ...times(9, 2), 3, 2].concat(
      times(5, 1),
      times(4, -1),
    ),
  });
}

export function createMatchLengthCode(): SequenceCode {
  return new SequenceCode({
    maxAccuracy: 9,
    firstValue: 3,
    extraBits: [...times(32, 0), 1, 1, 1, 1, 2, 2, 3, 3, 4, 4, 5, ...range(7, 16)],
    defaultAccuracy: 6,
    defaultCounts: [1, 4, 3, ...times(6, 2), ...times(37, 1), ...times(7, -1)],
  });
}

export function createOffsetCode(): SequenceCode {
  return new SequenceCode({
    maxAccuracy: 8,
    firstValue: 1,
    // Symbol 31 stands for 2 GiB and more, which is beyond any output.
    extraBits: range(0, 30),
    defaultAccuracy: 5,
    defaultCounts: [...times(6, 1), 2, 2, 2, ...times(15, 1), ...times(5, -1)],
  });
}

function times(count: number, value: number): number[] {
  return Array.from({ length: count }, () => value);
}

function range(first: number, last: number): number[] {
  return Array.from({ length: last - first + 1 }, (_, index) => first + index);
}
