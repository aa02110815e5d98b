import { listErrorCodes } from "#core/protocol/errors.ts";

/** Kafka's error numbers, by name. */
export const errorCodes: ReadonlyMap<string, number> = /* @__PURE__ */ (() =>
  new Map(listErrorCodes().map(({ code, errorCode }) => [code, errorCode])))();

export function errorCodeOf(code: string): number {
  const errorCode = errorCodes.get(code);
  if (errorCode === undefined) throw new Error(`Kafka has no error called ${code}.`);
  return errorCode;
}

/** Thrown where a broker would answer with an error code. It never leaves the cluster. */
export class Refusal extends Error {
  readonly code: string;
  /** Fields that the reply carries beside the error. */
  readonly fields: object;

  constructor(code: string, message = "", fields: object = {}) {
    super(message);
    this.code = code;
    this.fields = fields;
  }
}

/** Runs `action`, and renames its refusal for a version that predates the name. */
export function renaming<Result>(
  names: Readonly<Record<string, string | false>>,
  action: () => Result,
): Result {
  try {
    return action();
  } catch (error) {
    const code = error instanceof Refusal && names[error.code];
    throw code ? new Refusal(code, error.message) : error;
  }
}
