// kcat's format strings.

import { Buffer } from "node:buffer";
import { InvalidArgumentError } from "commander";
import { encodeUtf8 } from "#core/base/utf8.ts";
import type { KafkaRecord } from "#core/records/record.ts";
import { withEscapes } from "../arguments.ts";
import { show } from "./text-lines.ts";

/** Text is printed as it is. Bytes come from the record, and so are escaped unless they are wanted raw. */
type Piece = string | Uint8Array | null;
export type Format = ((record: KafkaRecord) => Piece | Piece[])[];

function lengthInBinary({ value }: KafkaRecord): Uint8Array {
  const bytes = Buffer.alloc(4);
  bytes.writeInt32BE(value?.length ?? -1);
  return bytes;
}

const tokens: Record<string, Format[number]> = {
  s: ({ value }) => value,
  S: ({ value }) => String(value?.length ?? -1),
  R: lengthInBinary,
  k: ({ key }) => key,
  K: ({ key }) => String(key?.length ?? -1),
  t: ({ topic }) => encodeUtf8(topic),
  p: ({ partition }) => String(partition),
  o: ({ offset }) => String(offset),
  T: ({ timestamp }) => String(timestamp),
  h: ({ headers }) =>
    headers.flatMap(([name, value], at) => [at ? "," : "", encodeUtf8(name), "=", value ?? "NULL"]),
  "%": () => "%",
};

export function aFormat(text: string): Format {
  return text.split(/(%.?)/s).map((part, index) => {
    const literal = withEscapes(part);
    const token = index % 2 === 0 ? () => literal : tokens[part.slice(1)];
    if (token) return token;
    const known = Object.keys(tokens).map((letter) => `%${letter}`);
    throw new InvalidArgumentError(`${part} is not one of ${known.join(" ")}.`);
  });
}

/** The format that -K and -D stand for. */
export function formatOf(keySeparator: string | undefined, delimiter = "\n"): Format {
  const key = keySeparator === undefined ? [] : [tokens.k!, () => keySeparator];
  return [...key, tokens.s!, () => delimiter];
}

export function formatRecords(
  records: readonly KafkaRecord[],
  format: Format,
  { raw, null: namesNull }: { raw?: boolean; null?: boolean },
): string | Buffer {
  const pieces = records.flatMap((record) =>
    format.flatMap((token) => token(record) ?? (namesNull ? "NULL" : "")),
  );
  if (raw)
    return Buffer.concat(
      pieces.map((piece) => (typeof piece === "string" ? Buffer.from(piece) : piece!)),
    );
  return pieces.map((piece) => (typeof piece === "string" ? piece : show(piece))).join("");
}
