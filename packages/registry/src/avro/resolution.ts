// The specification's rules for reading what one schema wrote as another.

import type { Field, RecordType, Type, UnionType } from "./schema.ts";

const promotions: Record<string, string[] | undefined> = {
  int: ["long", "float", "double"],
  long: ["float", "double"],
  float: ["double"],
  string: ["bytes"],
  bytes: ["string"],
};

const shortName = (name: string): string => name.slice(name.lastIndexOf(".") + 1);

/** Neither is a union. What they hold is matched as it is met. */
export function matches(writer: Type, reader: Type): boolean {
  if (writer.kind !== reader.kind) return promotions[writer.kind]?.includes(reader.kind) ?? false;
  // The same digits at another scale would be another amount.
  if (
    writer.logicalType === "decimal" &&
    reader.logicalType === "decimal" &&
    (writer.scale ?? 0) !== (reader.scale ?? 0)
  )
    return false;
  if (!("name" in writer && "name" in reader)) return true;
  if ("size" in writer && "size" in reader && writer.size !== reader.size) return false;
  return shortName(writer.name) === shortName(reader.name) || reader.aliases.includes(writer.name);
}

/** As in Java, a branch of the very same type comes before one that it could be promoted to. */
export function branchFor(writer: Type, { branches }: UnionType): Type | undefined {
  const fitting = branches.filter((branch) => matches(writer, branch));
  const isSame = (branch: Type): boolean =>
    "name" in branch
      ? "name" in writer && branch.name === writer.name
      : branch.kind === writer.kind;
  return fitting.find(isSame) ?? fitting[0];
}

/** For each of the writer's fields, the reader's that it becomes, if any. */
export function pairFields(writer: RecordType, reader: RecordType): (Field | undefined)[] {
  const byName = new Map(reader.fields.map((field) => [field.name, field]));
  const written = new Set(writer.fields.map(({ name }) => name));
  for (const field of reader.fields) {
    const alias = written.has(field.name)
      ? undefined
      : field.aliases.find((each) => written.has(each) && !byName.has(each));
    if (alias !== undefined) byName.set(alias, field);
  }
  return writer.fields.map(({ name }) => byName.get(name));
}
