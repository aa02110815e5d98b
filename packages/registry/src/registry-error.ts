import { KafkaError, messageOf, type ErrorCode } from "#core/base/kafka-error.ts";

/** A schema registry has refused a request, or could not be reached. */
export class RegistryError extends KafkaError {
  override readonly name: string = "RegistryError";
  /** The HTTP status, if it answered. */
  readonly status: number | undefined;
  /** Its own `error_code`, such as 40401 for a missing subject. */
  readonly registryCode: number | undefined;

  constructor(
    message: string,
    options: { status?: number; registryCode?: number; cause?: unknown } = {},
  ) {
    const { status, registryCode, cause } = options;
    const code = codeOf(status, registryCode);
    super(code, message, { retriable: code === "REGISTRY_UNAVAILABLE", cause });
    this.status = status;
    this.registryCode = registryCode;
  }

  override toJSON(): Record<string, unknown> {
    return { ...super.toJSON(), status: this.status, registryCode: this.registryCode };
  }
}

/** A 404 without one of the registry's codes is a wrong URL, and says nothing of any schema. */
function codeOf(status = 503, registryCode = 0): ErrorCode {
  if (status === 408 || status === 429 || (status >= 500 && status !== 501))
    return "REGISTRY_UNAVAILABLE";
  if ([40401, 40402, 40403, 40404, 40406].includes(registryCode)) return "SCHEMA_NOT_FOUND";
  if (status === 409) return "INCOMPATIBLE_SCHEMA";
  return registryCode === 42201 || registryCode === 42209 ? "INVALID_SCHEMA" : "REGISTRY_REFUSED";
}

/** It is no fault of a record's, so no record may be skipped for it. */
export function wrongReaderSchema(cause: unknown): KafkaError {
  const message = `The schema to read with, \`readerSchema\` or \`schema\`, is wrong. ${messageOf(cause)}`;
  return new KafkaError("INVALID_OPTION", message, { cause });
}

/** For a schema that our own parsers refuse. */
export function invalidSchema(kind: string, problem: string): KafkaError {
  return new KafkaError("INVALID_SCHEMA", `The ${kind} schema is not valid: ${problem}.`);
}
