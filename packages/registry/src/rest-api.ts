// Confluent's REST API, in single attempts.

import { quote } from "#core/base/describe.ts";
import { isObject } from "#core/base/options.ts";
import type { RegistryHttp } from "./http.ts";
import { invalidSchema, RegistryError } from "./registry-error.ts";
import {
  textOf,
  type Bundle,
  type Query,
  type SchemaInput,
  type SchemaReference,
  type SchemaText,
  type SubjectVersion,
} from "./schemas.ts";

/** Of one schema, however indirectly. */
const maxReferences = 500;
const maxBundleLength = 8 * 1024 * 1024;

export const pathOf = (subject: string): string => `/subjects/${encodeURIComponent(subject)}`;

export function bodyOf({ type = "AVRO", schema, references = [] }: SchemaInput): object {
  // Registries from before the other formats know neither field.
  return {
    schema: textOf(schema),
    ...(type !== "AVRO" && { schemaType: type }),
    ...(references.length > 0 && { references }),
  };
}

/** Whatever else answers at a wrong URL must not pass for a registry's word. */
export function expect<Shape>(answer: unknown, isRight: boolean): Shape {
  if (isRight) return answer as Shape;
  throw new RegistryError("The answer is not a schema registry's. Check its URL.", { status: 200 });
}

interface SchemaAnswer extends Omit<SubjectVersion, "type" | "rules"> {
  schemaType?: SubjectVersion["type"];
  ruleSet?: Record<string, { type: string; disabled?: boolean }[] | undefined>;
}

/** Only an answer about a subject has `subject` and `version`. A reference holds even after its version is deleted softly. */
export async function getSchema(
  http: RegistryHttp,
  query: Query,
  isReference = false,
): Promise<SubjectVersion> {
  const [action, path, body] = requestFor(query);
  const answer = await http.request(
    action,
    body ? "POST" : "GET",
    path + (isReference ? "?deleted=true" : ""),
    body,
  );
  const { id, guid, subject, version, schema, schemaType, references, ruleSet } =
    expect<SchemaAnswer>(answer, isObject(answer) && typeof answer.schema === "string");
  const rules = [ruleSet?.domainRules ?? [], ruleSet?.encodingRules ?? []].flat();
  return {
    id: "id" in query ? query.id : id,
    guid: "guid" in query ? query.guid : (guid ?? undefined),
    ...("subject" in query && { subject, version }),
    // Apicurio leaves the type out when it finds a schema.
    type: schemaType ?? ("find" in query ? query.find.type : undefined) ?? "AVRO",
    schema,
    references: references ?? [],
    rules: rules.filter(({ disabled }) => !disabled).map(({ type }) => type),
  } as SubjectVersion;
}

function requestFor(query: Query): [action: string, path: string, body?: object] {
  if ("id" in query) return [`get schema ${query.id}`, `/schemas/ids/${query.id}`];
  if ("guid" in query) return [`get schema ${query.guid}`, `/schemas/guids/${query.guid}`];
  const [name, path] = [quote(query.subject), pathOf(query.subject)];
  if ("version" in query)
    return [`get version ${query.version} of ${name}`, `${path}/versions/${query.version}`];
  return [
    `find the schema in ${name}`,
    path + (query.normalize ? "?normalize=true" : ""),
    bodyOf(query.find),
  ];
}

/** Gets all that `references` lead to. A schema may lead back to itself, as a JSON Schema can. */
export async function getReferenced(
  references: readonly SchemaReference[],
  get: (reference: SchemaReference) => Promise<Pick<Bundle, "schema" | "references">>,
): Promise<SchemaText["referenced"]> {
  const referenced: SchemaText["referenced"] = [];
  const seen = new Set<string>();
  let length = 0;
  async function visit(reference: SchemaReference): Promise<void> {
    const { name } = reference;
    if (seen.has(name)) return;
    if (seen.add(name).size > maxReferences || length > maxBundleLength)
      throw invalidSchema(
        "registered",
        `it refers to over ${maxReferences} schemas, or 8 MiB of them`,
      );
    const found = await get(reference);
    length += found.schema.length;
    for (const each of found.references) await visit(each);
    referenced.push({ name, schema: found.schema });
  }
  for (const each of references) await visit(each);
  return referenced;
}

export async function getBundle(http: RegistryHttp, query: Query): Promise<Bundle> {
  const found = await getSchema(http, query);
  const referenced = await getReferenced(found.references, ({ subject, version }) =>
    getSchema(http, { subject, version: Number(version) }, true),
  );
  return { ...found, referenced };
}
