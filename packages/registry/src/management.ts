// Listing, registering, checking and deleting. It loads on first use.

import { quote } from "#core/base/describe.ts";
import {
  aBoolean,
  anInteger,
  aSignal,
  isObject,
  oneOf,
  shaped,
  type Rule,
} from "#core/base/options.ts";
import type { WaitOptions } from "#core/base/waiting.ts";
import { aGuid, aSchemaInput, aSubject, aVersion } from "./options.ts";
import type { RegistryContext } from "./registry-context.ts";
import { RegistryError } from "./registry-error.ts";
import { bodyOf, expect, pathOf } from "./rest-api.ts";
import {
  compatibilities,
  textOf,
  type Compatibility,
  type Query,
  type RegisteredSchema,
  type SchemaInput,
  type SubjectVersion,
} from "./schemas.ts";

export type ListOptions = WaitOptions & {
  /** Also those that were deleted, but not for good. Default `false`. */
  deleted?: boolean;
};
export type FindOptions = WaitOptions & {
  /** Has the registry ignore differences of layout. Default `false`. */
  normalize?: boolean;
};
export type CheckOptions = FindOptions & {
  /** Default `"latest"`. */
  version?: number | "latest";
};
export type DeleteOptions = WaitOptions & {
  /** Records that were written with a schema that is deleted for good can no longer be read. Default `false`. */
  permanent?: boolean;
};
export type CompatibilityOptions = WaitOptions & {
  /** Default: the whole registry. */
  subject?: string;
};

/** The largest page that Confluent's registry gives by default. */
const pageSize = 1000;
const maxListed = 1_000_000;

function check(
  name: string,
  options: object,
  rules: Record<string, Rule>,
  subject?: unknown,
): void {
  shaped({ signal: aSignal, ...rules })(options, `${name}: options`);
  if (subject !== undefined) aSubject(subject, `${name}: subject`);
}

const hasCode = (thrown: unknown, ...codes: number[]): boolean =>
  thrown instanceof RegistryError && codes.includes(thrown.registryCode!);

function call(
  registry: RegistryContext,
  { signal }: WaitOptions,
  ...request: Parameters<RegistryContext["http"]["request"]>
): Promise<unknown> {
  const { http } = registry;
  return registry.retry(() => http.request(...request), signal);
}

async function get(
  registry: RegistryContext,
  query: Query,
  { signal }: WaitOptions,
): Promise<SubjectVersion> {
  const { referenced: _, ...found } = await registry.lookUp(query, signal);
  return structuredClone(found) as SubjectVersion;
}

/** A registry that knows no paging gives everything each time. */
async function list<Item>(
  registry: RegistryContext,
  action: string,
  path: string,
  options: ListOptions,
): Promise<Item[]> {
  const items = new Set<Item>();
  for (let offset = 0; offset < maxListed; offset += pageSize) {
    const query = `?offset=${offset}&limit=${pageSize}${options.deleted ? "&deleted=true" : ""}`;
    const answer = await call(registry, options, action, "GET", path + query);
    const page = expect<Item[]>(answer, Array.isArray(answer));
    const before = items.size;
    for (const item of page) items.add(item);
    if (page.length !== pageSize || items.size === before) break;
  }
  return [...items];
}

export async function listSubjects(
  registry: RegistryContext,
  options: ListOptions = {},
): Promise<string[]> {
  check("listSubjects", options, { deleted: aBoolean });
  return (await list<string>(registry, "list the subjects", "/subjects", options)).sort();
}

export async function listVersions(
  registry: RegistryContext,
  subject: string,
  options: ListOptions = {},
): Promise<number[]> {
  check("listVersions", options, { deleted: aBoolean }, subject ?? null);
  const versions = await list<number>(
    registry,
    `list the versions of ${quote(subject)}`,
    `${pathOf(subject)}/versions`,
    options,
  );
  return versions.sort((left, right) => left - right);
}

export function getSchema(
  registry: RegistryContext,
  id: number | string,
  options: WaitOptions = {},
): Promise<RegisteredSchema> {
  check("getSchema", options, {});
  (typeof id === "string" ? aGuid : anInteger(0))(id, "getSchema: id");
  return get(registry, typeof id === "string" ? { guid: id } : { id }, options);
}

export function getVersion(
  registry: RegistryContext,
  subject: string,
  version: number | "latest" = "latest",
  options: WaitOptions = {},
): Promise<SubjectVersion> {
  check("getVersion", options, {}, subject ?? null);
  aVersion(version, "getVersion: version");
  return get(registry, { subject, version }, options);
}

export function findSchema(
  registry: RegistryContext,
  subject: string,
  schema: SchemaInput,
  options: FindOptions = {},
): Promise<SubjectVersion | undefined> {
  check("findSchema", options, { normalize: aBoolean }, subject ?? null);
  aSchemaInput(schema, "findSchema: schema");
  const find = { type: schema.type, schema: textOf(schema.schema), references: schema.references };
  return get(registry, { subject, find, normalize: options.normalize }, options).catch(
    (thrown: unknown) => {
      if (!hasCode(thrown, 40401, 40403)) throw thrown;
      return undefined;
    },
  );
}

export async function register(
  registry: RegistryContext,
  subject: string,
  schema: SchemaInput,
  options: FindOptions = {},
): Promise<SubjectVersion> {
  check("register", options, { normalize: aBoolean }, subject ?? null);
  aSchemaInput(schema, "register: schema");
  const path = `${pathOf(subject)}/versions${options.normalize ? "?normalize=true" : ""}`;
  const answer = await call(
    registry,
    options,
    `register a schema in ${quote(subject)}`,
    "POST",
    path,
    bodyOf(schema),
  );
  const { id, version } = expect<{ id: number; version?: number }>(
    answer,
    isObject(answer) && typeof answer.id === "number",
  );
  // Older registries answer with the id alone.
  if (version) return get(registry, { subject, version }, options);
  const found = await findSchema(registry, subject, schema, options);
  if (found) return found;
  for (const each of (
    await listVersions(registry, subject, { signal: options.signal })
  ).reverse()) {
    const candidate = await get(registry, { subject, version: each }, options);
    if (candidate.id === id) return candidate;
  }
  throw new RegistryError(
    `Schema ${id} was registered, but ${quote(subject)} does not list it yet.`,
  );
}

export async function checkCompatibility(
  registry: RegistryContext,
  subject: string,
  schema: SchemaInput,
  options: CheckOptions = {},
): Promise<{ isCompatible: boolean; messages: string[] }> {
  check("checkCompatibility", options, { normalize: aBoolean, version: aVersion }, subject ?? null);
  aSchemaInput(schema, "checkCompatibility: schema");
  const { version = "latest", normalize } = options;
  const path = `/compatibility${pathOf(subject)}/versions/${version}?verbose=true${normalize ? "&normalize=true" : ""}`;
  const answer = await call(
    registry,
    options,
    `check a schema against ${quote(subject)}`,
    "POST",
    path,
    bodyOf(schema),
  ).catch((thrown: unknown) => {
    // As Confluent's registry answers for a new subject, where others say that it is missing.
    const isNew = thrown instanceof RegistryError && thrown.code === "SCHEMA_NOT_FOUND";
    if (isNew && version === "latest") return { is_compatible: true };
    throw thrown;
  });
  const verdict = expect<{ is_compatible: boolean; messages?: string[] }>(
    answer,
    isObject(answer) && typeof answer.is_compatible === "boolean",
  );
  return { isCompatible: verdict.is_compatible, messages: verdict.messages ?? [] };
}

const configPathOf = (subject: string | undefined): string =>
  subject === undefined ? "/config" : `/config/${encodeURIComponent(subject)}`;

export async function getCompatibility(
  registry: RegistryContext,
  options: CompatibilityOptions = {},
): Promise<Compatibility> {
  check("getCompatibility", options, { subject: aSubject });
  const { subject, signal } = options;
  const path = configPathOf(subject) + (subject === undefined ? "" : "?defaultToGlobal=true");
  const answer = await call(registry, options, "get the compatibility level", "GET", path).catch(
    (thrown: unknown) => {
      if (subject === undefined || !hasCode(thrown, 40401, 40408)) throw thrown;
    },
  );
  const level = isObject(answer) ? (answer.compatibilityLevel ?? answer.compatibility) : undefined;
  if (!level && subject !== undefined) return getCompatibility(registry, { signal });
  return expect<Compatibility>(level, typeof level === "string");
}

export async function setCompatibility(
  registry: RegistryContext,
  compatibility: Compatibility,
  options: CompatibilityOptions = {},
): Promise<void> {
  check("setCompatibility", options, { subject: aSubject });
  oneOf(...compatibilities)(compatibility, "setCompatibility: level");
  await call(
    registry,
    options,
    "set the compatibility level",
    "PUT",
    configPathOf(options.subject),
    { compatibility },
  );
}

/** A registry deletes for good only what has been deleted softly. */
async function remove(
  registry: RegistryContext,
  action: string,
  path: string,
  options: DeleteOptions,
): Promise<unknown> {
  const soft = call(registry, options, action, "DELETE", path);
  if (!options.permanent) return soft;
  const deleted = await soft.catch((thrown: unknown) => {
    if (!hasCode(thrown, 40404, 40406)) throw thrown;
  });
  return call(registry, options, action, "DELETE", `${path}?permanent=true`).catch(
    (thrown: unknown) => {
      // Some registries know only deleting for good.
      if (deleted === undefined || !hasCode(thrown, 40401, 40402)) throw thrown;
      return deleted;
    },
  );
}

export async function deleteSubject(
  registry: RegistryContext,
  subject: string,
  options: DeleteOptions = {},
): Promise<number[]> {
  check("deleteSubject", options, { permanent: aBoolean }, subject ?? null);
  const answer = await remove(registry, `delete ${quote(subject)}`, pathOf(subject), options);
  return expect<number[]>(answer, Array.isArray(answer));
}

export async function deleteVersion(
  registry: RegistryContext,
  subject: string,
  version: number,
  options: DeleteOptions = {},
): Promise<void> {
  check("deleteVersion", options, { permanent: aBoolean }, subject ?? null);
  // "latest" would be another version if the request were repeated.
  anInteger(1)(version, "deleteVersion: version");
  await remove(
    registry,
    `delete version ${version} of ${quote(subject)}`,
    `${pathOf(subject)}/versions/${version}`,
    options,
  );
}
