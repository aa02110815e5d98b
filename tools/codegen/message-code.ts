// The declarations for one message: an interface, a reader and a writer for each structure in it.

import {
  defaultOf,
  isSetTest,
  readCode,
  typeOf,
  variableOf,
  versionTest,
  writeCode,
} from "./field-code.ts";
import {
  intersect,
  isEmpty,
  noVersions,
  span,
  type Field,
  type MessageModel,
  type Range,
  type StructModel,
} from "./model.ts";

/** The versioning fields that a message and its API share. */
export function versionsCode(message: MessageModel, maxVersion: number): string {
  return `minVersion: ${message.versions.min}, maxVersion: ${maxVersion},
    firstFlexibleVersion: ${message.flexibleVersions.min}`;
}

export function messageCode(message: MessageModel): string {
  const structs = [...structsOf(message, message.versions, new Map())];
  const parts = structs.flatMap(([struct, versions]) => [
    interfaceCode(struct, versions),
    writerCode(struct, versions),
    readerCode(struct, versions),
  ]);
  // Parents come before their children, so one pass finds helpers that only other helpers call.
  for (const [struct] of structs) {
    const isCalled = (name: string): boolean => parts.some((part) => part.includes(`${name}(`));
    if (isCalled(`default${struct.name}`)) parts.push(defaultCode(struct));
    if (isCalled(`isSet${struct.name}`)) parts.push(isSetCode(struct));
  }
  const { name } = message;
  parts.push(`export const ${name}: Message<${name}> = {
    name: "${name}", ${versionsCode(message, message.versions.max)},
    write: write${name}, read: read${name} };`);
  return parts.join("\n\n");
}

/** Each structure, with the versions in which it can occur. */
function structsOf(
  struct: StructModel,
  versions: Range,
  found: Map<StructModel, Range>,
): Map<StructModel, Range> {
  found.set(struct, span(versions, found.get(struct) ?? noVersions));
  for (const field of struct.fields) {
    if (typeof field.type === "object") {
      structsOf(field.type, intersect(versions, field.versions), found);
    }
  }
  return found;
}

function interfaceCode(struct: StructModel, within: Range): string {
  const fields = struct.fields.map((field) => {
    const { min, max } = intersect(field.versions, within);
    const notes = [];
    if (min > max) notes.push("In no supported version.");
    else if (min === max && within.min !== within.max && max < within.max)
      notes.push(`Only v${min}.`);
    else if (max < within.max) notes.push(`v${min} to v${max}.`);
    else if (min > within.min) notes.push(`From v${min}.`);
    if (field.default !== "") notes.push(`Default \`${defaultOf(field)}\`.`);
    const comment = notes.length > 0 ? `/** ${notes.join(" ")} */\n` : "";
    return `${comment}${field.name}: ${typeOf(field)};`;
  });
  if (fields.length === 0) return `export type ${struct.name} = Struct;`;
  return `export interface ${struct.name} extends Struct {\n${fields.join("\n")}\n}`;
}

/** Destructuring applies a default to `undefined` alone, which keeps null apart from absent. */
function destructure(fields: Field[]): string {
  if (fields.length === 0) return "";
  const bindings = fields.map((field) => {
    const variable = variableOf(field);
    const binding = variable === field.name ? variable : `${field.name}: ${variable}`;
    const fallback = defaultOf(field);
    return `${binding} = ${fallback.endsWith("()") ? "{}" : fallback}`;
  });
  return `const { ${bindings.join(", ")} } = body;`;
}

function versionParameter(code: string): string {
  return `${/\bversion\b(?!:)/.test(code.replaceAll(/"\w+"|\.version\b/g, "")) ? "" : "_"}version: number`;
}

function writerCode(struct: StructModel, within: Range): string {
  const statements: string[] = [];
  const tags: string[] = [];
  const used = struct.fields.filter(
    (field) => !field.ignorable || !isEmpty(intersect(field.versions, within)),
  );
  for (const field of used) {
    const present = versionTest(field.versions, within);
    const refusal = `writer.unsupported("${field.name}");`;
    const mustRefuse = present !== "true" && !field.ignorable;
    if (present === "false") {
      statements.push(`if (${isSetTest(field)}) ${refusal}`);
    } else if (field.tag !== undefined) {
      const test = present === "true" ? isSetTest(field) : `${present} && ${isSetTest(field)}`;
      tags.push(`${test} && [${field.tag}, () => ${writeCode(field, within)}]`);
      if (mustRefuse) statements.push(`if (!(${present}) && ${isSetTest(field)}) ${refusal}`);
    } else {
      const write = `${writeCode(field, within)};`;
      statements.push(present === "true" ? write : `if (${present}) ${write}`);
      if (mustRefuse) statements.push(`else if (${isSetTest(field)}) ${refusal}`);
    }
  }
  statements.push(`writer.tags(body.unknownTags${tags.length > 0 ? `, [${tags.join()}]` : ""});`);
  const code = statements.join("\n");
  return `function write${struct.name}(
    writer: Writer, body: Init<${struct.name}>, ${versionParameter(code)}): void {
    ${destructure(used)}
    ${code}
  }`;
}

function readerCode(struct: StructModel, within: Range): string {
  const tags: string[] = [];
  const fields = struct.fields.map((field) => {
    const present = versionTest(field.versions, within);
    if (present === "false") return `${field.name}: ${defaultOf(field)}`;
    const read = readCode(field, within);
    if (field.tag !== undefined) {
      const assign = `(() => (body.${field.name} = ${read}))`;
      tags.push(`${field.tag}: ${present === "true" ? assign : `${present} && ${assign}`}`);
      return `${field.name}: ${defaultOf(field)}`;
    }
    return `${field.name}: ${present === "true" ? read : `${present} ? ${read} : ${defaultOf(field)}`}`;
  });
  const code = `const body: ${struct.name} = { ${fields.join()} };
    return reader.tags(body${tags.length > 0 ? `, { ${tags.join()} }` : ""});`;
  return `function read${struct.name}(reader: Reader, ${versionParameter(code)}): ${struct.name} {
    ${code}
  }`;
}

function defaultCode(struct: StructModel): string {
  const fields = struct.fields.map((field) => `${field.name}: ${defaultOf(field)}`);
  return `function default${struct.name}(): ${struct.name} { return { ${fields.join()} }; }`;
}

function isSetCode(struct: StructModel): string {
  const tests = [...struct.fields.map(isSetTest), "Boolean(body.unknownTags?.length)"];
  return `function isSet${struct.name}(body: Init<${struct.name}>): boolean {
    ${destructure(struct.fields)}
    return ${tests.join(" || ")};
  }`;
}
