import { bitsAt } from "../bytes.ts";
import { highestBit, malformed } from "./bits.ts";

/** A count that means "rarer than one state in the table". Such a symbol still gets one state. */
const rare = -1;

/** The decoding table of a Finite State Entropy code (RFC 8878, section 4.1). Refilled in place. */
export class FseTable {
  /** The table has `2 ** accuracy` states. */
  accuracy = 0;
  /** For each state, from the low end: its symbol (8 bits), bits to read (8), next state's base. */
  readonly states: Int32Array;
  private readonly maxAccuracy: number;
  private readonly counts: Int16Array;

  constructor(maxAccuracy: number, alphabetSize: number) {
    this.maxAccuracy = maxAccuracy;
    this.states = new Int32Array(1 << maxAccuracy);
    this.counts = new Int16Array(alphabetSize);
  }

  /** `counts` must add up to `2 ** accuracy`. */
  setCounts(accuracy: number, counts: number[]): void {
    this.counts.set(counts);
    this.build(accuracy, counts.length);
  }

  setOnlySymbol(symbol: number): void {
    if (symbol >= this.counts.length) throw malformed("an entropy table");
    this.accuracy = 0;
    this.states[0] = symbol;
  }

  /** Reads a table's description, and returns where it ends. */
  read(view: DataView, start: number, end: number): number {
    const { counts } = this;
    const accuracy = bitsAt(view, start * 8, 4) + 5;
    if (accuracy > this.maxAccuracy) throw malformed("an entropy table");
    counts.fill(0);

    let position = start * 8 + 4;
    let symbol = 0;
    let statesLeft = 1 << accuracy;
    while (statesLeft > 0 && symbol < counts.length) {
      // Values run from 0 to statesLeft + 1. The codes that this leaves unused save a bit on the
      // smallest values.
      const shortWidth = highestBit(statesLeft + 1);
      const shortValues = (2 << shortWidth) - (statesLeft + 2);
      let value = bitsAt(view, position, shortWidth);
      position += shortWidth;
      if (value >= shortValues && bitsAt(view, position++, 1) === 1) {
        value += (1 << shortWidth) - shortValues;
      }
      const count = value - 1;
      counts[symbol++] = count;
      statesLeft -= Math.abs(count);

      // An absent symbol is followed by the number of further ones, two bits at a time.
      for (let more = count === 0; more && symbol < counts.length; position += 2) {
        const absent = bitsAt(view, position, 2);
        symbol += absent;
        more = absent === 3;
      }
    }
    if (statesLeft !== 0 || position > end * 8) throw malformed("an entropy table");
    this.build(accuracy, symbol);
    return (position + 7) >>> 3;
  }

  private build(accuracy: number, symbolCount: number): void {
    const { counts, states } = this;
    const size = 1 << accuracy;
    this.accuracy = accuracy;

    let firstRareState = size;
    for (let symbol = 0; symbol < symbolCount; symbol++) {
      if (counts[symbol] === rare) states[--firstRareState] = symbol;
    }

    const step = (size >>> 1) + (size >>> 3) + 3;
    let state = 0;
    for (let symbol = 0; symbol < symbolCount; symbol++) {
      for (let left = counts[symbol]!; left > 0; left--) {
        states[state] = symbol;
        do state = (state + step) & (size - 1);
        while (state >= firstRareState);
      }
      if (counts[symbol] === rare) counts[symbol] = 1;
    }

    // A symbol's states are numbered upwards from its count, which uses the counts up.
    for (state = 0; state < size; state++) {
      const symbol = states[state]!;
      const number = counts[symbol]!++;
      const bitCount = accuracy - highestBit(number);
      states[state] = symbol | (bitCount << 8) | (((number << bitCount) - size) << 16);
    }
  }
}

export function symbolOf(entry: number): number {
  return entry & 0xff;
}

/** How many bits `nextState` reads. */
export function bitCountOf(entry: number): number {
  return (entry >>> 8) & 0xff;
}

export function nextState(entry: number, view: DataView, position: number): number {
  return (entry >>> 16) + bitsAt(view, position, bitCountOf(entry));
}
