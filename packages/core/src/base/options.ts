// Options are checked where they are given, so that a mistake is never a silent default.

import { describeValue, printable } from "./describe.ts";
import { KafkaError } from "./kafka-error.ts";

/** Throws if `value`, which is never `undefined`, is unfit. `path` names it in the error. */
export type Rule = (value: unknown, path: string) => void;
export type Rules<Options> = { [Name in keyof Options]-?: Rule };

export function invalidOption(message: string): KafkaError {
  return new KafkaError("INVALID_OPTION", message);
}

/* @__NO_SIDE_EFFECTS__ */
export function rule(expected: string, accepts: (value: unknown) => boolean): Rule {
  return (value, path) => {
    if (!accepts(value)) {
      throw invalidOption(`${path} must be ${expected}, not ${describeValue(value)}.`);
    }
  };
}

export const isObject = (value: unknown): value is Record<string, unknown> =>
  typeof value === "object" && value !== null && !Array.isArray(value);

export const maxInt32 = 0x7fffffff;

export const aBoolean = /* @__PURE__ */ rule("a boolean", (value) => typeof value === "boolean");
export const aString = /* @__PURE__ */ rule("a string", (value) => typeof value === "string");
export const aName = /* @__PURE__ */ rule(
  "a string that is not empty",
  (value) => typeof value === "string" && value !== "",
);
export const aFunction = /* @__PURE__ */ rule("a function", (value) => typeof value === "function");
export const anObject = /* @__PURE__ */ rule("an object", isObject);
export const anOffset = /* @__PURE__ */ rule(
  "a bigint of zero or more, such as 42n",
  (value) => typeof value === "bigint" && value >= 0n && value < 2n ** 63n,
);
export const aSignal = /* @__PURE__ */ rule(
  "an AbortSignal",
  (value) => isObject(value) && typeof value.aborted === "boolean",
);

/** A `max` of `Infinity` admits `Infinity` itself, for "no limit". */
/* @__NO_SIDE_EFFECTS__ */
export function anInteger(min: number, max = maxInt32): Rule {
  return rule(
    max === Infinity ? `an integer from ${min}, or Infinity` : `an integer from ${min} to ${max}`,
    (value) =>
      typeof value === "number" && Math.floor(value) === value && value >= min && value <= max,
  );
}

/* @__NO_SIDE_EFFECTS__ */
export function oneOf(...choices: readonly string[]): Rule {
  return (value, path) => {
    if (choices.includes(value as string)) return;
    const list = choices.map((choice) => `"${choice}"`).join(", ");
    const hint = typeof value === "string" ? suggest(value, choices) : "";
    throw invalidOption(`${path} must be one of ${list}.${hint}`);
  };
}

/* @__NO_SIDE_EFFECTS__ */
export function aListOf(element: Rule, mayBeEmpty = false): Rule {
  const isList = rule(
    mayBeEmpty ? "an array" : "an array that is not empty",
    (value) => Array.isArray(value) && (mayBeEmpty || value.length > 0),
  );
  return (value, path) => {
    isList(value, path);
    for (const [index, each] of (value as unknown[]).entries()) element(each, `${path}[${index}]`);
  };
}

/** An object with no other fields than those of `rules`. `undefined` counts as left out. */
/* @__NO_SIDE_EFFECTS__ */
export function shaped<Options>(
  rules: Rules<Options>,
  ...required: (keyof Options & string)[]
): Rule {
  return (value, path) => {
    anObject(value, path);
    const options = value as Record<string, unknown>;
    for (const [name, given] of Object.entries(options)) {
      if (!Object.hasOwn(rules, name)) {
        const names = Object.keys(rules);
        const hint = suggest(name, names) || ` It takes: ${names.join(", ")}.`;
        throw invalidOption(`${path} has no "${printable(name, 60)}".${hint}`);
      }
      if (given !== undefined) rules[name as keyof Options](given, `${path}.${name}`);
    }
    for (const name of required) {
      if (options[name] === undefined) throw invalidOption(`${path}.${name} is required.`);
    }
  };
}

export const waitOptionsRule: Rule = /* @__PURE__ */ shaped({ signal: aSignal });

/** `given` over `defaults`, where an explicit `undefined` keeps the default. */
export function withDefaults<Defaults extends object, Given extends object>(
  defaults: Defaults,
  given: Given | undefined,
): Omit<Given, keyof Defaults> & Defaults {
  const set = Object.entries(given ?? {}).filter(([, value]) => value !== undefined);
  return { ...defaults, ...(Object.fromEntries(set) as Given) };
}

/** " Did you mean …?" for the nearest of `names`, or nothing if none is near. */
export function suggest(given: string, names: readonly string[]): string {
  // Other clients say "ssl", which is nearer to "sasl" than to what is meant.
  const typed = given.slice(0, 60).toLowerCase().replace(/^ssl$/, "tls");
  let nearest = "";
  let least = Infinity;
  for (const name of names) {
    const known = name.toLowerCase();
    const distance = editDistance(typed, known);
    const isNear =
      distance <= Math.max(2, known.length / 3) || known.includes(typed) || typed.includes(known);
    if (isNear && distance < least) [nearest, least] = [name, distance];
  }
  return nearest && ` Did you mean "${nearest}"?`;
}

function editDistance(from: string, to: string): number {
  let row = Array.from({ length: to.length + 1 }, (_, index) => index);
  for (let i = 0; i < from.length; i++) {
    const next = [i + 1];
    for (let j = 0; j < to.length; j++) {
      next.push(Math.min(next[j]! + 1, row[j + 1]! + 1, row[j]! + (from[i] === to[j] ? 0 : 1)));
    }
    row = next;
  }
  return row[to.length]!;
}
