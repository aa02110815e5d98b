// What each of the three formats supplies. Reading and writing load apart.

import type { DecoderOptions, MessageSchema } from "./options.ts";
import type { SchemaText } from "./schemas.ts";

export interface ValueOptions extends Omit<DecoderOptions, "readerSchema"> {
  /** Values are JSON text, as on the command line. */
  isJson?: boolean;
  /** Bytes that name the schema, and the Protobuf message, to write with. */
  sameAs?: Uint8Array;
  /** The Protobuf message to write. A generated one is also the only one that is read. */
  message?: MessageSchema | string;
}

/** Reads the payload at `start`. With `header`, any message indexes are at `start` in that, and `bytes` are all payload. */
export type Read = (bytes: Uint8Array, start: number, header?: Uint8Array) => unknown;

export type MakeRead = (text: SchemaText, options: ValueOptions, readerSchema?: SchemaText) => Read;

export interface Write {
  /** What follows the id or the GUID. */
  indexes: number[];
  /** Gives `prefix` and the payload, in bytes that are never reused. */
  encode: (value: unknown, prefix: Uint8Array) => Uint8Array;
}

/** A schema to register, and those that must be registered before it under their own names. */
export interface OwnSchema {
  schema: string;
  imports: { name: string; own: OwnSchema }[];
}

export interface WriteFormat {
  makeWrite(text: SchemaText, options: ValueOptions): Write;
  /** The full name that the record strategies use. */
  nameOf(schema: string | undefined, options: ValueOptions): string | undefined;
  /** For a schema that comes as generated code. */
  schemaOf?(message: MessageSchema): OwnSchema;
}
