// Each trial puts one message version before Java, and lists the ways in which the two disagree.

import { isDeepStrictEqual } from "node:util";
import * as protocol from "../../packages/core/src/protocol-entry.ts";
import { includes } from "../../tools/codegen/model.ts";
import { loadProtocol } from "../../tools/codegen/protocol-model.ts";
import { readSchemas } from "../../tools/codegen/read-schemas.ts";
import { toBase64 } from "./java-judge.ts";
import {
  convertedBody,
  firstDifference,
  layoutOf,
  plainBody,
  sharedFields,
} from "./message-views.ts";
import { createRandom, randomBody } from "./random-messages.ts";

const { decodeMessage, encodeMessage } = protocol;
const exported = new Map(Object.entries(protocol));
const seed = process.env.FUZZ_SEED ?? "1";
const styles = ["full", "mixed", "mixed", "mixed", "mixed", "mixed"] as const;

export const versionsFrom = (min, max) =>
  Array.from({ length: Math.max(0, max - min + 1) }, (_, index) => min + index);

/** Every message version of ours that a release defines as we do. */
export async function subjectsOf(release) {
  const { apis, data } = await loadProtocol();
  const schemas = await readSchemas(release);
  return [...apis.flatMap(({ request, response }) => [request, response]), ...data].flatMap(
    (ours) => {
      const theirs = schemas.find(({ name }) => name === ours.name);
      if (!theirs) return [];
      const { name, kind } = ours;
      const model = sharedFields(ours, theirs);
      return versionsFrom(ours.versions.min, ours.versions.max)
        .filter((version) => includes(theirs.versions, version))
        .filter((version) => isDeepStrictEqual(layoutOf(ours, version), layoutOf(theirs, version)))
        .map((version) => ({ name, kind, version, model, codec: exported.get(name) }));
    },
  );
}

/** Leaves out of Java's values the fields that `struct` lacks. */
function narrow(struct, plain) {
  if (plain === null) return null;
  if (Array.isArray(plain)) return plain.map((element) => narrow(struct, element));
  const entries = struct.fields.map(({ name, type }) => [
    name,
    typeof type === "object" ? narrow(type, plain[name]) : plain[name],
  ]);
  return { ...Object.fromEntries(entries), unknownTags: plain.unknownTags };
}

export async function tryRandomBodies(judge, { name, version, model, codec }) {
  const random = createRandom(`${seed} ${name} ${version}`);
  const defaults = await judge.ask({ ask: "defaults", message: name });
  const bodies = [{}, ...styles.map((style) => randomBody(model, version, random, style))];
  const verdicts = bodies.map(async (body) => {
    const bytes = encodeMessage(codec, body, version);
    const java = await judge.ask({ ask: "read", message: name, version, bytes });
    if (java.failure) return [`Java cannot read it: ${java.failure}`];
    const meant = plainBody(model, body, defaults);
    const expected = narrow(model, meant);
    const decoded = decodeMessage(codec, bytes, version);
    return [
      java.left > 0 && `Java leaves ${java.left} bytes`,
      java.bytes !== toBase64(bytes) && "Java writes other bytes",
      firstDifference(narrow(model, java.fields), expected, "Java's body"),
      firstDifference(
        java.converted,
        convertedBody(model, meant, version, defaults),
        "Java's JSON",
      ),
      firstDifference(plainBody(model, decoded), expected, "our body"),
      toBase64(encodeMessage(codec, decoded, version)) !== java.bytes && "we rewrite other bytes",
    ];
  });
  const problems = (await Promise.all(verdicts)).flat().filter(Boolean);
  return [...new Set(problems)].map((problem) => `${name} v${version}: ${problem}`);
}

const unusualValues = {
  int8: 77,
  int16: 77,
  uint16: 77,
  int32: 77,
  int64: 77n,
  float64: 7.5,
  uuid: "BwcHBwcHBwcHBwcHBwcHBw",
  string: "set",
  bytes: Uint8Array.of(7),
  records: Uint8Array.of(7),
};

/** For each field at any depth, a body that sets it alone: to something unusual, and to null. */
function* singleFields(struct, version) {
  for (const field of struct.fields) {
    const { name, type, isArray } = field;
    const wrap = (element) => (isArray ? [element] : element);
    const unusual = type === "bool" ? field.default !== "true" : (unusualValues[type] ?? {});
    yield { path: name, value: wrap(unusual), body: { [name]: wrap(unusual) } };
    if (field.nullableVersions.max >= 0) yield { path: name, value: null, body: { [name]: null } };
    if (typeof type === "string" || (isArray && !includes(field.versions, version))) continue;
    for (const { path, value, body } of singleFields(type, version)) {
      yield { path: `${name}.${path}`, value, body: { [name]: wrap(body) } };
    }
  }
}

function ourOutcome(codec, body, version) {
  try {
    return { bytes: toBase64(encodeMessage(codec, body, version)) };
  } catch (error) {
    const reasons = { UNSUPPORTED_FEATURE: "version", INVALID_ARGUMENT: "null" };
    return { refused: reasons[error.code] ?? String(error) };
  }
}

/** Here Java is the author, which also shows which fields a version drops and which it refuses. */
export async function trySingleFields(judge, { name, version, model, codec }, outcomes = []) {
  const verdicts = [...singleFields(model, version)].map(async ({ path, value, body }) => {
    const java = await judge.ask({ ask: "set", message: name, version, path, value });
    outcomes.push(java.refused ?? "written");
    const ours = ourOutcome(codec, body, version);
    if (isDeepStrictEqual(ours, java)) return [];
    const setting = value === null ? `null ${path}` : path;
    return [
      `${name} v${version} with ${setting}: we give ${JSON.stringify(ours)}, Java ${JSON.stringify(java)}`,
    ];
  });
  return (await Promise.all(verdicts)).flat();
}
