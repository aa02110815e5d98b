import { getOrCreate } from "../base/collections.ts";

type Recall = () => unknown;

/**
 * For a caller's value that a callback is given after `send` has returned. The result gives the value
 * as it is now: the same objects where they are still unchanged, and otherwise copies. It sees bytes,
 * dates, maps, sets and enumerable properties, but not private fields.
 */
export function snapshot(value: unknown, seen = new Map<object, Recall>()): Recall {
  if (typeof value !== "object" || value === null) return () => value;
  return getOrCreate(seen, value, () => {
    // A cycle ends at the object itself.
    seen.set(value, () => value);
    if (value instanceof Date) return ofDate(value);
    if (value instanceof Map || value instanceof Set) return ofCollection(value, seen);
    const isTypedArray = ArrayBuffer.isView(value) && "length" in value;
    return isTypedArray ? ofElements(value as Uint8Array) : ofProperties(value, seen);
  });
}

function ofDate(date: Date): Recall {
  const time = date.getTime();
  return () => (Object.is(time, date.getTime()) ? date : new Date(time));
}

function ofCollection(
  collection: Map<unknown, unknown> | Set<unknown>,
  seen: Map<object, Recall>,
): Recall {
  const flat = (): unknown[] => [...collection.entries()].flat();
  const parts = flat().map((part) => snapshot(part, seen));
  let recalled: object | undefined;
  return () => {
    if (recalled) return recalled;
    const [before, now] = [parts.map((recall) => recall()), flat()];
    if (before.length === now.length && before.every((part, index) => Object.is(part, now[index])))
      return (recalled = collection);
    const keys = before.filter((_, index) => index % 2 === 0);
    return (recalled =
      collection instanceof Set
        ? new Set(keys)
        : new Map(keys.map((key, index) => [key, before[2 * index + 1]])));
  };
}

function ofElements(array: Uint8Array): Recall {
  // A Buffer's own `slice` would share its bytes, and a plain copy would lose its methods.
  const copy = Uint8Array.prototype.slice.call(array);
  return () => (copy.every((element, index) => element === array[index]) ? array : copy);
}

function ofProperties(object: object, seen: Map<object, Recall>): Recall {
  const parts = Object.entries(object).map(([name, part]) => [name, snapshot(part, seen)] as const);
  let recalled: object | undefined;
  return () => {
    if (recalled) return recalled;
    const before = parts.map(([name, recall]) => [name, recall()] as const);
    const isUnchanged =
      Object.keys(object).length === before.length &&
      before.every(([name, part]) => Object.is(part, (object as Record<string, unknown>)[name]));
    if (isUnchanged) return (recalled = object);
    const copy = Object.fromEntries(before);
    return (recalled = Array.isArray(object)
      ? Object.assign([], copy)
      : Object.setPrototypeOf(copy, Object.getPrototypeOf(object) as object | null));
  };
}
