// How a record names its schema: a zero and an id of four bytes, or a one and a GUID of sixteen. That
// is either in front of the bytes or the value of a header.

import type { SerializerContext } from "#core/records/serializers.ts";

const idBytes = 5;
const guidBytes = 17;

/** How many bytes at the start name the schema, if any do. */
export const schemaNameBytes = (bytes: Uint8Array): number =>
  bytes[0] === 0 ? idBytes : guidBytes;

export const headerNameOf = (field: "key" | "value"): string =>
  field === "key" ? "__key_schema_id" : "__value_schema_id";

export function idHeaderOf(context: SerializerContext | undefined): Uint8Array | undefined {
  if (!context?.headers?.length) return undefined;
  const wanted = headerNameOf(context.field);
  return (
    (context.headers.findLast(([name]) => name === wanted)?.[1] as Uint8Array | null) ?? undefined
  );
}

export function toUuid(bytes: Uint8Array): string {
  const hex = Array.from(bytes, (byte) => byte.toString(16).padStart(2, "0")).join("");
  return hex.replace(/(.{8})(.{4})(.{4})(.{4})/, "$1-$2-$3-$4-");
}

export function fromUuid(text: string): number[] {
  return text.match(/[\da-f]{2}/gi)!.map((pair) => Number.parseInt(pair, 16));
}

/** An id, a GUID, or `undefined` if `bytes` start with neither. */
export function schemaIdOf(bytes: Uint8Array): number | string | undefined {
  if (bytes[0] === 0 && bytes.length >= idBytes && bytes[1]! < 0x80)
    return (bytes[1]! << 24) | (bytes[2]! << 16) | (bytes[3]! << 8) | bytes[4]!;
  if (bytes[0] === 1 && bytes.length >= guidBytes) return toUuid(bytes.subarray(1, guidBytes));
  return undefined;
}
