// The forms in which our values and Java's are compared.

import { includes } from "../../tools/codegen/model.ts";
import { toBase64 } from "./java-judge.ts";

function plainValue(type, value, toStruct) {
  if (value === null || value === undefined) return value;
  if (Array.isArray(value)) return value.map((element) => plainValue(type, element, toStruct));
  if (typeof type === "object") return toStruct(value);
  if (type === "int64") return typeof value === "bigint" ? String(value) : { notABigint: value };
  if (type === "float64") return String(new BigInt64Array(Float64Array.of(value).buffer)[0]);
  return value instanceof Uint8Array ? toBase64(value) : value;
}

/** A body as the judge prints one. With `defaults`, Java's own fill the fields that are left out. */
export function plainBody(struct, body, defaults?) {
  const plain = { ...defaults?.values };
  for (const { name, type } of struct.fields) {
    if (body[name] === undefined) continue;
    const toStruct = (value) => plainBody(type, value, defaults?.nested[name]);
    plain[name] = plainValue(type, body[name], toStruct);
  }
  if (body.unknownTags?.length > 0) {
    plain.unknownTags = body.unknownTags.map(({ tag, data }) => ({ tag, data: toBase64(data) }));
  }
  return plain;
}

/** What a JsonConverter shows: the version's fields, no tag at its default, and records by size. */
export function convertedBody(struct, plain, version, defaults) {
  const converted = {};
  for (const { name, type, versions, tag } of struct.fields) {
    const value = plain[name];
    if (!includes(versions, version)) continue;
    if (tag !== undefined && isDefault(value, defaults.values[name])) continue;
    const convert = (each) => convertedBody(type, each, version, defaults.nested[name]);
    if (value === null) converted[name] = null;
    else if (type === "records")
      converted[`${name}SizeInBytes`] = Buffer.byteLength(value, "base64");
    else if (typeof type === "string") converted[name] = value;
    else converted[name] = Array.isArray(value) ? value.map(convert) : convert(value);
  }
  return converted;
}

const isDefault = (value, fallback) => JSON.stringify(value) === JSON.stringify(fallback);

/** Only the fields that both releases have. The others belong to versions that one of them lacks. */
export function sharedFields(ours, theirs) {
  const fields = ours.fields.flatMap((field) => {
    const other = theirs.fields.find(({ name }) => name === field.name);
    if (!other) return [];
    const type = typeof field.type === "object" ? sharedFields(field.type, other.type) : field.type;
    return [{ ...field, type }];
  });
  return { ...ours, fields };
}

/** Equal for two definitions that mean the same in this version. */
export function layoutOf(struct, version) {
  return struct.fields
    .filter(({ versions }) => includes(versions, version))
    .map((field) => [
      field.name,
      typeof field.type === "string" ? field.type : layoutOf(field.type, version),
      field.isArray,
      includes(field.nullableVersions, version),
      field.tag,
      field.default,
    ]);
}

/** The path to the first place where two plain values differ, with both values. */
export function firstDifference(actual, expected, path = "") {
  if (Object.is(actual, expected)) return undefined;
  const areAlike = [actual, expected].every(
    (each) => typeof each === "object" && each && Array.isArray(each) === Array.isArray(actual),
  );
  if (!areAlike) {
    const show = (value) => JSON.stringify(value)?.slice(0, 80);
    return `${path} is ${show(actual)}, not ${show(expected)}`;
  }
  for (const key of new Set([...Object.keys(actual), ...Object.keys(expected)])) {
    const difference = firstDifference(actual[key], expected[key], `${path}.${key}`);
    if (difference) return difference;
  }
  return undefined;
}
