import type { Message, Struct } from "./message.ts";
import type { Reader } from "./reader.ts";

/**
 * Makes a valid body without the schemas, by running the message's decoder against a reader that
 * invents what it is asked for. `choices` decides every value and length, and is used cyclically.
 */
export function inventBody<T>(message: Message<T>, version: number, choices: number[]): T {
  let used = 0;
  const choose = (): number => choices[used++ % choices.length]!;
  const integer = (): number => choose() % 128;
  const string = (): string => "é".repeat(choose() % 4);
  const bytes = (): Uint8Array => new Uint8Array(choose() % 4);
  const array = (read: Read): unknown[] => Array.from({ length: choose() % 3 }, () => struct(read));
  const struct = (read: Read): unknown => read(reader, version);
  const orNull = (invent: () => unknown, nullable = true): unknown =>
    nullable && choose() % 4 === 0 ? null : invent();

  const reader = {
    boolean: () => choose() % 2 === 0,
    int8: integer,
    int16: integer,
    uint16: integer,
    int32: integer,
    int64: () => BigInt(choose()),
    float64: () => choose() / 8,
    uuid: () => "BwcHBwcHBwcHBwcHBwcHBw",
    string,
    bytes,
    array,
    nullableString: (nullable?: boolean) => orNull(string, nullable),
    nullableBytes: (nullable?: boolean) => orNull(bytes, nullable),
    nullableArray: (read: Read, nullable?: boolean) => orNull(() => array(read), nullable),
    nullableStruct: (read: Read) => orNull(() => struct(read)),
    tags(body: Struct, known: Record<number, false | (() => unknown)> = {}) {
      if (version < message.firstFlexibleVersion) return body;
      for (const read of Object.values(known)) if (read && choose() % 2 === 0) read();
      if (choose() % 3 === 0) body.unknownTags = [{ tag: 100 + choose(), data: bytes() }];
      return body;
    },
  } as unknown as Reader;
  return message.read(reader, version);
}

type Read = (reader: Reader, version: number) => unknown;
