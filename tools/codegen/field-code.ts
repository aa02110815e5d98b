// The expressions for one field: its type, its default, and how it is read and written.

import { intersect, isEmpty, type Field, type Primitive, type Range } from "./model.ts";

const primitiveCode: Record<Primitive, { type: string; method: string; zero: string }> = {
  bool: { type: "boolean", method: "boolean", zero: "false" },
  int8: { type: "number", method: "int8", zero: "0" },
  int16: { type: "number", method: "int16", zero: "0" },
  uint16: { type: "number", method: "uint16", zero: "0" },
  int32: { type: "number", method: "int32", zero: "0" },
  int64: { type: "bigint", method: "int64", zero: "0n" },
  float64: { type: "number", method: "float64", zero: "0" },
  uuid: { type: "string", method: "uuid", zero: "zeroUuid" },
  string: { type: "string", method: "string", zero: '""' },
  bytes: { type: "Uint8Array", method: "bytes", zero: "noBytes" },
  records: { type: "Uint8Array", method: "bytes", zero: "noBytes" },
};

/** The test that `version`, known to lie `within` a range, lies in `range` too. */
export function versionTest(range: Range, within: Range): string {
  const { min, max } = intersect(range, within);
  if (min > max) return "false";
  if (min === max && within.min !== within.max) return `version === ${min}`;
  const tests = [min > within.min && `version >= ${min}`, max < within.max && `version <= ${max}`];
  return tests.filter(Boolean).join(" && ") || "true";
}

const isNullable = (field: Field): boolean => !isEmpty(field.nullableVersions);

/** The field's name as a variable, clear of the generated functions' own. */
export function variableOf(field: Field): string {
  const taken = ["version", "writer", "reader", "body", "default", "delete", "package"];
  return taken.includes(field.name) ? `${field.name}Field` : field.name;
}

export function typeOf(field: Field): string {
  const element = typeof field.type === "string" ? primitiveCode[field.type].type : field.type.name;
  return element + (field.isArray ? "[]" : "") + (isNullable(field) ? " | null" : "");
}

export function defaultOf(field: Field): string {
  const { type } = field;
  if (field.default === "null" || (type === "records" && isNullable(field))) return "null";
  if (field.isArray) return "[]";
  if (typeof type === "object") return `default${type.name}()`;
  if (field.default === "") return primitiveCode[type].zero;
  if (type === "string" || type === "uuid") return JSON.stringify(field.default);
  return type === "int64" ? `${field.default}n` : field.default;
}

/** The test that the field's variable holds something other than its default. */
export function isSetTest(field: Field): string {
  const variable = variableOf(field);
  const fallback = defaultOf(field);
  if (fallback === "null") return `${variable} !== null`;
  if (fallback === "[]" || fallback === "noBytes") return `${variable}?.length !== 0`;
  if (typeof field.type === "string") return `${variable} !== ${fallback}`;
  // Null counts as set even where it is not allowed, so that the writer gets to refuse it.
  return `(${variable} === null || isSet${field.type.name}(${variable}))`;
}

function nullableTest(field: Field, within: Range): string {
  const test = versionTest(field.nullableVersions, intersect(field.versions, within));
  const isStruct = typeof field.type === "object" && !field.isArray;
  if (isStruct && isNullable(field) && (test !== "true" || field.tag !== undefined)) {
    throw new Error(`${field.name} has a layout that the generator lacks`);
  }
  return test;
}

export function readCode(field: Field, within: Range): string {
  const { type } = field;
  const nullable = nullableTest(field, within);
  const call = (method: string, ...parameters: string[]): string => {
    if (nullable === "false") return `reader.${method}(${parameters.join()})`;
    if (nullable !== "true") parameters.push(nullable);
    return `reader.nullable${method.charAt(0).toUpperCase()}${method.slice(1)}(${parameters.join()})`;
  };
  if (typeof type === "string") {
    const { method } = primitiveCode[type];
    return field.isArray ? call("array", `() => reader.${method}()`) : call(method);
  }
  if (field.isArray) return call("array", `read${type.name}`);
  return nullable === "true"
    ? call("struct", `read${type.name}`)
    : `read${type.name}(reader, version)`;
}

export function writeCode(field: Field, within: Range): string {
  const { type } = field;
  const variable = variableOf(field);
  const nullable = nullableTest(field, within);
  const tail = nullable === "false" ? "" : `, ${nullable}`;
  if (typeof type === "string") {
    const { method } = primitiveCode[type];
    if (!field.isArray) return `writer.${method}(${variable}${tail})`;
    return `writer.array(${variable}, (_, element) => writer.${method}(element)${tail})`;
  }
  if (field.isArray) return `writer.structs(${variable}, write${type.name}${tail})`;
  return `writer.${nullable === "true" ? "nullableStruct" : "struct"}(${variable}, write${type.name})`;
}
