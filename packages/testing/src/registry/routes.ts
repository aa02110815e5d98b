// The part of Confluent's REST API that clients use.

import { messageOf } from "#core/base/kafka-error.ts";
import { isObject } from "#core/base/options.ts";
import { aSchemaInput } from "#registry/options.ts";
import { compatibilities, type Compatibility } from "#registry/schemas.ts";
import { Refused } from "./refused.ts";
import type { Given, Stored, Subjects, Version } from "./subjects.ts";

interface Call {
  subjects: Subjects;
  /** Whether the query has `name=true`. */
  has(this: void, name: string): boolean;
  page<Item>(this: void, items: Item[]): Item[];
  body: Record<string, unknown>;
}

type Route = (call: Call, ...parts: string[]) => unknown;

/** As Confluent's, it leaves out what is the default. */
const schemaAnswer = ({ guid, schema, schemaType, references }: Stored): object => ({
  guid,
  schema,
  ...(schemaType !== "AVRO" && { schemaType }),
  ...(references.length > 0 && { references }),
});

const versionAnswer = ({ subject, version, stored }: Version): object => ({
  subject,
  version,
  id: stored.id,
  ...schemaAnswer(stored),
});

function schemaIn({ subjects, body }: Call): Promise<Given> {
  const given = {
    schema: body.schema,
    schemaType: body.schemaType ?? "AVRO",
    references: body.references ?? [],
  } as Given;
  try {
    aSchemaInput({ ...given, type: given.schemaType }, "The request");
  } catch (thrown) {
    throw new Refused(42201, messageOf(thrown));
  }
  return subjects.parse(given);
}

function setLevel({ subjects, body }: Call, subject = ""): object {
  const { compatibility } = body as { compatibility: Compatibility };
  if (!compatibilities.includes(compatibility))
    throw new Refused(42203, "That is no compatibility level.");
  subjects.levels.set(subject, compatibility);
  return { compatibility };
}

const versionsWith = ({ subjects, has }: Call, id: string): Version[] => {
  const stored = subjects.schema(id);
  return subjects.all(has("deleted")).filter((each) => each.stored === stored);
};

/** `*` is one part of the path. */
const routes: Record<string, Route> = {
  "GET /subjects": ({ subjects, has, page }) =>
    page([...new Set(subjects.all(has("deleted")).map(({ subject }) => subject))].sort()),
  "GET /subjects/*/versions": ({ subjects, has, page }, subject) =>
    page(subjects.versionsOf(subject, has("deleted")).map(({ version }) => version)),
  "GET /subjects/*/versions/*": ({ subjects, has }, subject, version) =>
    versionAnswer(subjects.version(subject, version, has("deleted"))),
  "POST /subjects/*/versions": async (call, subject) =>
    versionAnswer(call.subjects.register(subject, await schemaIn(call))),
  async "POST /subjects/*"(call, subject) {
    call.subjects.versionsOf(subject);
    const found = call.subjects.find(subject, await schemaIn(call));
    if (!found) throw new Refused(40403, "Schema not found.");
    return versionAnswer(found);
  },
  "DELETE /subjects/*": ({ subjects, has }, subject) =>
    subjects.delete(subject, undefined, has("permanent")),
  "DELETE /subjects/*/versions/*": ({ subjects, has }, subject, version) =>
    subjects.delete(subject, version, has("permanent"))[0],
  "GET /schemas/types": () => ["JSON", "PROTOBUF", "AVRO"],
  "GET /schemas/ids/*": ({ subjects }, id) => schemaAnswer(subjects.schema(id)),
  "GET /schemas/ids/*/subjects": (call, id) => [
    ...new Set(versionsWith(call, id).map(({ subject }) => subject)),
  ],
  "GET /schemas/ids/*/versions": (call, id) =>
    versionsWith(call, id).map(({ subject, version }) => ({ subject, version })),
  "GET /schemas/guids/*": ({ subjects }, guid) => schemaAnswer(subjects.schema(guid)),
  "GET /schemas/guids/*/ids": ({ subjects }, guid) => [
    { context: ".", id: subjects.schema(guid).id },
  ],
  async "POST /compatibility/subjects/*/versions/*"(call, subject, version) {
    const earlier = call.subjects.version(subject, version);
    const given = await schemaIn(call);
    if (given.schemaType !== "AVRO")
      throw new Refused(501, "The in-memory registry checks the compatibility of Avro alone.");
    const messages = call.subjects.problemsWith(subject, given, [earlier]);
    return { is_compatible: messages.length === 0, ...(call.has("verbose") && { messages }) };
  },
  "GET /config": ({ subjects }) => ({ compatibilityLevel: subjects.levelOf("") }),
  "GET /config/*"({ subjects, has }, subject) {
    if (!has("defaultToGlobal") && !subjects.levels.has(subject))
      throw new Refused(40408, "The subject has no level of its own.");
    return { compatibilityLevel: subjects.levelOf(subject) };
  },
  "PUT /config": setLevel,
  "PUT /config/*": setLevel,
};

function parseBody(text: string): Record<string, unknown> {
  try {
    const body: unknown = JSON.parse(text || "{}");
    if (isObject(body)) return body;
  } catch {
    // Refused below.
  }
  throw new Refused(400, "The body must be a JSON object.");
}

/** `target` is the path and the query. Gives the status and the JSON of the answer. */
export async function answer(
  subjects: Subjects,
  method: string,
  target: string,
  body: string,
): Promise<[status: number, json: string]> {
  const [path = "", query = ""] = target.split("?");
  const valueOf = (name: string): string | undefined =>
    new RegExp(`(?:^|&)${name}=([^&]*)`).exec(query)?.[1];
  const [offset, limit] = [Number(valueOf("offset") ?? 0), Number(valueOf("limit") ?? -1)];
  try {
    const call: Call = {
      subjects,
      has: (name) => valueOf(name) === "true",
      page: (items) => items.slice(offset, limit > 0 ? offset + limit : undefined),
      body: parseBody(body),
    };
    for (const [pattern, route] of Object.entries(routes)) {
      const parts = new RegExp(`^${pattern.replaceAll("*", "([^/]+)")}/?$`).exec(
        `${method} ${path}`,
      );
      if (parts)
        return [200, JSON.stringify(await route(call, ...parts.slice(1).map(decodeURIComponent)))];
    }
    throw new Refused(404, "The in-memory registry has no such path.");
  } catch (thrown) {
    const { status, code, message } =
      thrown instanceof Refused ? thrown : new Refused(400, messageOf(thrown));
    return [status, JSON.stringify({ error_code: code, message })];
  }
}
