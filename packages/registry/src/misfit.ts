import { describeValue, printable } from "#core/base/describe.ts";

/** A value does not fit its type. Its path grows as the error passes out through records and lists. */
export class Misfit extends Error {
  path = "";

  /** `problem` follows the path, as in "is missing". */
  constructor(problem: string) {
    super(problem);
  }

  static of(value: unknown, expected: string): Misfit {
    return new Misfit(
      value === undefined ? "is missing" : `must be ${expected}, not ${describeValue(value)}`,
    );
  }

  static within(thrown: unknown, step: string | number): unknown {
    if (thrown instanceof Misfit && thrown.path.length < 300)
      thrown.path =
        (typeof step === "number" ? `[${step}]` : `.${printable(step, 60)}`) + thrown.path;
    return thrown;
  }

  toError(): TypeError {
    return new TypeError(`${this.path.replace(/^\./, "") || "It"} ${this.message}`);
  }
}
