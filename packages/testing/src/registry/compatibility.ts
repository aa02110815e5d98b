import { getOrCreate } from "#core/base/collections.ts";
import { quote } from "#core/base/describe.ts";
import { branchFor, matches, pairFields } from "#registry/avro/resolution.ts";
import { nameOf, parseSchema, type Type } from "#registry/avro/schema.ts";
import type { Compatibility, SchemaText } from "#registry/schemas.ts";

/** Why some record of `writer` could not be read as `reader`. */
function* problemsOf(writer: Type, reader: Type, seen: Map<Type, Set<Type>>): Generator<string> {
  if (writer.kind === "union") {
    for (const branch of writer.branches) yield* problemsOf(branch, reader, seen);
    return;
  }
  const target = reader.kind === "union" ? branchFor(writer, reader) : reader;
  if (!target || !matches(writer, target))
    return yield `${quote(nameOf(writer))} cannot be read as ${quote(nameOf(reader))}`;
  const readers = getOrCreate(seen, writer, () => new Set<Type>());
  if (readers.has(target)) return;
  readers.add(target);

  if ("items" in writer && "items" in target) yield* problemsOf(writer.items, target.items, seen);
  if (writer.kind === "enum" && target.kind === "enum" && target.default === undefined)
    for (const symbol of writer.symbols)
      if (!target.symbols.includes(symbol)) yield `${quote(target.name)} lacks ${quote(symbol)}`;
  if (writer.kind !== "record" || target.kind !== "record") return;
  const pairs = pairFields(writer, target);
  for (const [index, field] of pairs.entries())
    if (field) yield* problemsOf(writer.fields[index]!.type, field.type, seen);
  for (const field of target.fields)
    if (!pairs.includes(field) && field.default === undefined)
      yield `The field ${quote(field.name)} has no default`;
}

/** What keeps an Avro schema from following `earlier` ones at a level. */
export function incompatibilities(
  next: SchemaText,
  earlier: SchemaText[],
  level: Compatibility,
): string[] {
  const added = parseSchema(next);
  return earlier
    .map(parseSchema)
    .flatMap((old) => [
      ...(/^(BACKWARD|FULL)/.test(level) ? problemsOf(old, added, new Map()) : []),
      ...(/^(FORWARD|FULL)/.test(level) ? problemsOf(added, old, new Map()) : []),
    ]);
}
