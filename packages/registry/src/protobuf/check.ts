// `create` drops a field that it does not know, and encoding makes text or a boolean of anything. Both would lose data.

import { ScalarType, type DescField, type DescMessage, type DescOneof } from "@bufbuild/protobuf";
import { isWrapperDesc } from "@bufbuild/protobuf/wkt";
import { isBytes } from "#core/base/bytes.ts";
import { quote } from "#core/base/describe.ts";
import { isObject, suggest } from "#core/base/options.ts";
import { Misfit } from "../misfit.ts";

const maxDepth = 100;
const membersByMessage = /* @__PURE__ */ new WeakMap<
  DescMessage,
  Map<string, DescField | DescOneof>
>();

const isLong = (value: unknown): boolean =>
  typeof value === "bigint" ||
  Number.isSafeInteger(value) ||
  (typeof value === "string" && /^-?\d+$/.test(value));

/** Ranges are the encoder's to check. */
function checkScalar(type: ScalarType, value: unknown): void {
  switch (type) {
    case ScalarType.STRING:
      if (typeof value !== "string") throw Misfit.of(value, "a string");
      return;
    case ScalarType.BOOL:
      if (typeof value !== "boolean") throw Misfit.of(value, "a boolean");
      return;
    case ScalarType.BYTES:
      if (!isBytes(value)) throw Misfit.of(value, "a Uint8Array");
      return;
    case ScalarType.INT64:
    case ScalarType.UINT64:
    case ScalarType.SINT64:
    case ScalarType.FIXED64:
    case ScalarType.SFIXED64:
      if (!isLong(value)) throw Misfit.of(value, "a bigint, or a safe integer");
      return;
    default:
      if (typeof value !== "number") throw Misfit.of(value, "a number");
  }
}

function checkItem(field: DescField, value: unknown, depth: number): void {
  const { message, scalar } = field;
  if (field.enum && !Number.isInteger(value))
    throw Misfit.of(value, `the number of one of ${field.enum.name}'s values`);
  if (!message) return checkScalar(scalar ?? ScalarType.INT32, value);
  // `@bufbuild/protobuf` holds a Struct as JSON, and a wrapper that stands alone as its value.
  if (
    message.typeName === "google.protobuf.Struct" &&
    field.parent.typeName !== "google.protobuf.Value"
  ) {
    if (!isObject(value)) throw Misfit.of(value, "an object");
  } else if (field.fieldKind === "message" && !field.oneof && isWrapperDesc(message))
    checkScalar(message.fields[0].scalar, value);
  else checkMessage(message, value, depth + 1);
}

function checkMember(member: DescField | DescOneof, value: unknown, depth: number): void {
  if (member.kind === "oneof") {
    const field = isObject(value)
      ? member.fields.find(({ localName }) => localName === value.case)
      : undefined;
    if (field) return checkItem(field, (value as { value: unknown }).value, depth);
    if (isObject(value) && Object.values(value).every((each) => each === undefined)) return;
    throw new Misfit(
      `must be { case, value }, where case is one of ${member.fields.map(({ localName }) => localName).join(", ")}`,
    );
  }
  const { fieldKind } = member;
  if (fieldKind !== "list" && fieldKind !== "map") return checkItem(member, value, depth);
  const isRight =
    fieldKind === "list" ? Array.isArray(value) : isObject(value) && !(Symbol.iterator in value);
  if (!isRight) throw Misfit.of(value, fieldKind === "list" ? "an array" : "a plain object");
  const items = fieldKind === "list" ? (value as unknown[]) : Object.values(value as object);
  let index = 0;
  try {
    for (; index < items.length; index++) checkItem(member, items[index], depth);
  } catch (thrown) {
    throw Misfit.within(
      thrown,
      fieldKind === "list" ? index : Object.keys(value as object)[index]!,
    );
  }
}

/** Throws a `Misfit`. */
export function checkMessage(message: DescMessage, value: unknown, depth = 0): void {
  const isPlain = isObject(value) && !(value instanceof Date || Symbol.iterator in value);
  if (!isPlain || (value.$typeName ?? message.typeName) !== message.typeName) {
    const hint =
      message.typeName === "google.protobuf.Timestamp" ? ", such as { seconds, nanos }" : "";
    throw Misfit.of(value, `a ${message.typeName}${hint}`);
  }
  if (depth > maxDepth) throw new Misfit(`is nested over ${maxDepth} deep, or holds itself`);
  let members = membersByMessage.get(message);
  if (!members)
    membersByMessage.set(
      message,
      (members = new Map(message.members.map((each) => [each.localName, each]))),
    );
  for (const name of Object.keys(value)) {
    const part = value[name];
    const member = members.get(name);
    if (
      part === undefined ||
      (member ? part === null : name === "$typeName" || name === "$unknown")
    )
      continue;
    if (!member) {
      const oneof = message.fields.find(({ localName }) => localName === name)?.oneof;
      const hint = oneof
        ? ` Give it as ${oneof.localName}: { case: "${name}", value }`
        : suggest(name, [...members.keys()]);
      throw new Misfit(
        `has ${quote(name.slice(0, 60))}, which ${message.typeName} lacks.${hint}`.replace(
          /\.$/,
          "",
        ),
      );
    }
    try {
      checkMember(member, part, depth);
    } catch (thrown) {
      throw Misfit.within(thrown, name);
    }
  }
}
