// An empty message takes two bytes and is made with all its fields, so a payload's size alone does not bound memory.

import type { DescMessage } from "@bufbuild/protobuf";
import { BinaryReader, WireType } from "@bufbuild/protobuf/wire";

/** Fields that one payload may make, beyond `fieldsPerByte` for each of its bytes. */
const leastFields = 10_000;
const fieldsPerByte = 32;
const maxDepth = 100;

function widestWithin(root: DescMessage): number {
  const seen = new Set([root]);
  let widest = 0;
  for (const { fields } of seen) {
    widest = Math.max(widest, fields.length);
    for (const { message } of fields) if (message) seen.add(message);
  }
  return widest;
}

/** Gives a check to make before decoding, or `undefined` if no payload could fail it. */
export function allowanceFor(root: DescMessage): ((payload: Uint8Array) => void) | undefined {
  const widest = widestWithin(root);
  if (widest <= fieldsPerByte * 2) return undefined;
  const byNumber = new Map<DescMessage, Map<number, DescMessage["fields"][number]>>();
  return (payload) => {
    let left = leastFields + payload.length * fieldsPerByte;
    if ((payload.length / 2) * widest <= left) return;
    const reader = new BinaryReader(payload);
    function spend(message: DescMessage, depth: number): void {
      if ((left -= message.fields.length) < 0 || depth > maxDepth)
        throw new RangeError("Its Protobuf holds too many messages for its size");
    }
    function walk(message: DescMessage, end: number, depth: number): void {
      spend(message, depth);
      if (!byNumber.has(message))
        byNumber.set(message, new Map(message.fields.map((each) => [each.number, each])));
      while (reader.pos < end) {
        const [number, wireType] = reader.tag();
        if (wireType === WireType.EndGroup) return;
        const field = byNumber.get(message)!.get(number);
        if (!field?.message) reader.skip(wireType, number);
        else if (field.fieldKind === "map")
          walkEntry(field.message, reader.uint32() + reader.pos, depth);
        else
          walk(
            field.message,
            field.delimitedEncoding ? end : reader.uint32() + reader.pos,
            depth + 1,
          );
      }
    }
    function walkEntry(value: DescMessage, end: number, depth: number): void {
      spend(value, depth);
      while (reader.pos < end) {
        const [number, wireType] = reader.tag();
        if (number === 2) walk(value, reader.uint32() + reader.pos, depth + 1);
        else reader.skip(wireType, number);
      }
    }
    walk(root, payload.length, 0);
  };
}
