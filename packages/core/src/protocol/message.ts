import type { Reader } from "./reader.ts";
import type { Writer } from "./writer.ts";

/** A tagged field that this release has no name for. It survives decoding and encoding. */
export interface UnknownTag {
  tag: number;
  data: Uint8Array;
}

export interface Struct {
  unknownTags?: UnknownTag[];
}

/** A message as it is written: any field, at any depth, may be left out and takes its default. */
export type Init<T> = T extends Uint8Array | UnknownTag
  ? T
  : T extends (infer Element)[]
    ? readonly Init<Element>[]
    : T extends object
      ? { [Field in keyof T]?: Init<T[Field]> }
      : T;

export interface Versioned {
  readonly name: string;
  readonly minVersion: number;
  readonly maxVersion: number;
  /** From this version on, lengths are varints and structures end in tagged fields. */
  readonly firstFlexibleVersion: number;
}

/** One request, response or embedded structure, in all its versions. */
export interface Message<T> extends Versioned {
  /** For the type checker alone, and never set. */
  readonly "~body"?: T;
  /** @internal */
  write(this: void, writer: Writer, body: Init<T>, version: number): void;
  /** @internal */
  read(reader: Reader, version: number): T;
}

/**
 * The client's half of an API, for `client.request`. It stands apart from the two messages so that
 * a bundle holds only the directions it uses. Versions that Kafka marks unstable are left out.
 */
export interface Api<Request, Response> extends Versioned {
  readonly key: number;
  /** For the type checker alone, and never set. */
  readonly "~bodies"?: [Request, Response];
  /** @internal */
  writeRequest(this: void, writer: Writer, body: Init<Request>, version: number): void;
  /** @internal */
  readResponse(reader: Reader, version: number): Response;
}

/** Both halves of an API. */
export interface ApiEntry {
  readonly api: Api<Struct, Struct>;
  readonly request: Message<Struct>;
  readonly response: Message<Struct>;
}

/** Ids are written as Kafka's tools show them: 16 bytes in URL-safe base64. This one means "none". */
export const zeroUuid = "AAAAAAAAAAAAAAAAAAAAAA";
