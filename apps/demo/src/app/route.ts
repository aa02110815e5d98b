// The whole view is described by the URL's query.

import { useLayoutEffect, useState } from "preact/hooks";

/** An empty or missing value leaves its parameter out. */
export type Route = Readonly<Record<string, string | undefined>>;

const readUrl = (): Route => Object.fromEntries(new URLSearchParams(location.search));

/** Kept here as well, since browsers ignore history changes that come as fast as a held key. */
let current = readUrl();
const listeners = new Set<(route: Route) => void>();

function publish(route: Route): void {
  current = Object.fromEntries(Object.entries(route).filter(([, value]) => value));
  for (const listener of listeners) listener(current);
}

addEventListener("popstate", () => publish(readUrl()));

export function hrefOf(route: Route): string {
  const entries = Object.entries(route).filter((entry): entry is [string, string] => !!entry[1]);
  return entries.length > 0 ? `/?${new URLSearchParams(entries)}` : "/";
}

/** Goes to another view, from which Back returns. */
export function navigate(route: Route): void {
  history.pushState(null, "", hrefOf(route));
  publish(route);
}

/** Changes the present view, and adds nothing to the history. */
export function adjust(changes: Route): void {
  publish({ ...current, ...changes });
  history.replaceState(null, "", hrefOf(current));
}

export function useRoute(): Route {
  const [, setRoute] = useState(current);
  useLayoutEffect(() => {
    listeners.add(setRoute);
    return () => void listeners.delete(setRoute);
  }, []);
  return current;
}
