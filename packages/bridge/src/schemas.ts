import { aBoolean, anInteger, isObject, shaped } from "#core/base/options.ts";
import { messageOf, toKafkaError } from "#core/base/kafka-error.ts";
import type { LookUpAnswer } from "#registry/bridge-look-ups.ts";
import { RegistryHttp } from "#registry/http.ts";
import { aGuid, aSchemaInput, aSubject, aVersion } from "#registry/options.ts";
import { RegistryError } from "#registry/registry-error.ts";
import { expect, getBundle } from "#registry/rest-api.ts";
import { SchemaCache } from "#registry/schema-cache.ts";
import type { Bundle, Query } from "#registry/schemas.ts";
import type { BridgeOptions } from "./bridge-options.ts";
import type { Log } from "./log.ts";
import type { Access } from "./policy/access.ts";
import { Refusal } from "./refusal.ts";

/** So that an audience, or a caller that tries every id, cannot flood the registry. */
const maxAtOnce = 16;
/** How long a subject's versions, and a schema's subjects, are believed. */
const maxAgeMs = 5000;

/** Throws a `Refusal`. It is never a path, and each field is checked before it becomes part of one. */
export function parseQuery(payload: Buffer): Query {
  try {
    const query: unknown = JSON.parse(payload.toString());
    const has = (name: string): boolean => isObject(query) && name in query;
    if (has("id")) shaped({ id: anInteger(0) }, "id")(query, "lookUp");
    else if (has("guid")) shaped({ guid: aGuid }, "guid")(query, "lookUp");
    else if (has("find"))
      shaped({ subject: aSubject, find: aSchemaInput, normalize: aBoolean }, "subject")(
        query,
        "lookUp",
      );
    else shaped({ subject: aSubject, version: aVersion }, "subject", "version")(query, "lookUp");
    return query as Query;
  } catch (thrown) {
    throw new Refusal(
      "badRequest",
      thrown instanceof SyntaxError ? "A look-up must be JSON." : messageOf(thrown),
    );
  }
}

/** The same whether it is missing or hidden, so that neither says anything of the other. */
const notFound = (query: Query): LookUpAnswer => ({
  type: "refused",
  message: `The registry has no such ${"version" in query ? "subject or version" : "schema"}, or the bridge's policy hides it.`,
  status: 404,
  registryCode: "version" in query ? 40401 : 40403,
});

/** Answers callers' read-only look-ups from the bridge's registry. */
export class Schemas {
  readonly #http: RegistryHttp | undefined;
  readonly #log: Log;
  readonly #cache = new SchemaCache(
    (query) => this.#limit(() => getBundle(this.#http!, query)),
    maxAgeMs,
  );
  /** The subjects of each id or GUID. It is emptied every `maxAgeMs`, and when it is full. */
  readonly #subjects = new Map<string, Promise<string[]>>();
  #subjectsSince = 0;
  #atOnce = 0;

  constructor(registry: BridgeOptions["registry"], log: Log) {
    const options = typeof registry === "string" ? { url: registry } : registry;
    this.#http = options && new RegistryHttp(options);
    this.#log = log;
  }

  /** Never rejects. */
  async answer(query: Query, access: Access | undefined): Promise<LookUpAnswer> {
    if (!this.#http)
      return {
        type: "refused",
        message: "The bridge has no registry. Start it with --registry.",
        status: 400,
      };
    try {
      if (access && !(await this.#maySee(query, access))) return notFound(query);
      const schema: Bundle = await this.#cache.get(query);
      return { type: "schema", schema };
    } catch (thrown) {
      const { code, message, retriable } = toKafkaError(thrown);
      if (code === "SCHEMA_NOT_FOUND" || (code === "INVALID_SCHEMA" && "find" in query))
        return notFound(query);
      // The cause names the registry's address, and may quote its answer, so only the log has it.
      this.#log.write("warn", "cannot look up schema", { detail: message });
      const why = retriable ? "cannot reach its registry" : "was refused by its registry";
      return {
        type: "refused",
        message: `The bridge ${why}. Its log says why.`,
        status: retriable ? 503 : 403,
      };
    }
  }

  async #maySee(query: Query, access: Access): Promise<boolean> {
    if ("subject" in query) return access.seesSubject(query.subject);
    const key = JSON.stringify(query);
    const now = performance.now();
    if (now - this.#subjectsSince > maxAgeMs || this.#subjects.size >= 10_000) {
      this.#subjects.clear();
      this.#subjectsSince = now;
    }
    const known = this.#subjects.get(key);
    const asking = known ?? this.#limit(() => this.#subjectsOf(query));
    if (!known) this.#subjects.set(key, asking);
    asking.catch(() => this.#subjects.get(key) === asking && this.#subjects.delete(key));
    return (await asking).some((subject) => access.seesSubject(subject));
  }

  async #subjectsOf(query: { id: number } | { guid: string }): Promise<string[]> {
    const list = async <Item>(path: string): Promise<Item[]> => {
      const answer = await this.#http!.request("find a schema's subjects", "GET", path);
      return expect<Item[]>(answer, Array.isArray(answer));
    };
    const ids =
      "id" in query
        ? [query]
        : await list<{ id: number; context?: string }>(`/schemas/guids/${query.guid}/ids`);
    // The same id in another context is another schema.
    const own = ids.find((each) => !("context" in each) || each.context === ".");
    if (!own) return [];
    const versions = await list<{ subject: string }>(
      `/schemas/ids/${Number(own.id)}/versions?deleted=true`,
    );
    return versions.map(({ subject }) => subject);
  }

  async #limit<Result>(ask: () => Promise<Result>): Promise<Result> {
    if (this.#atOnce >= maxAtOnce)
      throw new RegistryError(`Over ${maxAtOnce} look-ups are under way.`);
    this.#atOnce++;
    return ask().finally(() => this.#atOnce--);
  }
}
