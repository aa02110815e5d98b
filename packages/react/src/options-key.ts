// Options that are written inline are new objects at each render, so they are compared by what they say.

import { useEffect, useState } from "react";
import { getOrCreate } from "#core/base/collections.ts";
import { builtInSerializers } from "#core/records/serializers.ts";

const ids = /* @__PURE__ */ new WeakMap<object, number>();
let lastId = 0;

const idOf = (code: object): number => getOrCreate(ids, code, () => ++lastId);

const isFunction = (value: unknown): boolean => typeof value === "function";

/** `nameOf` stands in for the application's own code, which cannot be compared: a function, or a serializer. */
function describe(value: unknown, nameOf: (code: object) => unknown): unknown {
  if (value === null || (typeof value !== "object" && !isFunction(value)))
    return `${typeof value} ${value as string}`;
  const object = value as Record<string, unknown>;
  if (Array.isArray(value)) return value.map((each) => describe(each, nameOf));
  if (value instanceof Date) return value.getTime();
  if (value instanceof RegExp || value instanceof Uint8Array) return String(value);
  if (isFunction(value) || isFunction(object.deserialize) || isFunction(object.serialize))
    return [builtInSerializers.get(object) ?? nameOf(object)];
  const names = Object.keys(object).filter((name) => object[name] !== undefined);
  return Object.fromEntries(names.sort().map((name) => [name, describe(object[name], nameOf)]));
}

function sourceOf(code: object): string {
  const { serialize, deserialize } = code as Record<string, unknown>;
  return [isFunction(code) && code, serialize, deserialize].map(String).join();
}

/**
 * Gives the options as of the last render at which they meant something else, and a key under which
 * components share what they make of them. One component takes functions with the same source for the
 * same. Two components share only if theirs are identical, since closures may differ unseen.
 */
export function useStableOptions<Options>(options: Options): [options: Options, key: string] {
  // Only state outlives a hot reload: React forgets a memo, and Preact a ref too.
  const [committed] = useState<{ current?: { meaning: string; options: Options; key: string } }>(
    {},
  );
  const meaning = JSON.stringify(describe(options, sourceOf));
  const stable =
    committed.current?.meaning === meaning
      ? committed.current
      : { meaning, options, key: JSON.stringify(describe(options, idOf)) };
  useEffect(() => void (committed.current = stable), [stable]);
  return [stable.options, stable.key];
}
