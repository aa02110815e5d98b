// The records that viewers watch, and the check that each viewer got them all in order.

/** The system's monotonic clock, which all processes share. */
export const nowMs = (): number => Number(process.hrtime.bigint()) / 1e6;

/** All is in the value, since that is all that the broadcast server passes on. */
export const valueOf = (number: number, sentAtMs: number, bytes: number): string =>
  `${number} ${sentAtMs} `.padEnd(bytes, "x");

export class Viewer {
  /** The number of the record that must come next. */
  next: number;

  constructor(first: number) {
    this.next = first;
  }

  /** Gives when the record was sent. Throws at a gap or a repeat. */
  receive(value: string): number {
    const [number, sentAtMs] = value.split(" ", 2);
    if (Number(number) !== this.next)
      throw new Error(`A viewer got record ${number} in place of ${this.next}.`);
    this.next++;
    return Number(sentAtMs);
  }
}

export function percentile(values: readonly number[], share: number): number {
  return Float64Array.from(values).sort()[Math.ceil(share * values.length) - 1] ?? Number.NaN;
}
