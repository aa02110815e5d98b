import { useLayoutEffect, useMemo, useReducer, useRef } from "preact/hooks";
import type { Route } from "../app/route.ts";
import { useSession } from "../app/session.ts";
import { parseQuery } from "./tail-query.ts";
import { Tail } from "./tail.ts";

export interface TailHandle {
  /** Absent when the route makes no sense, and `error` then says why. */
  tail?: Tail;
  error?: unknown;
  restart(this: void): void;
}

/** Runs the tail that the route describes, and renders again whenever it changes. */
export function useTail(route: Route, partitionCount: number): TailHandle {
  const session = useSession();
  const [, render] = useReducer<number, void>((count) => count + 1, 0);
  const [attempt, restart] = useReducer<number, void>((count) => count + 1, 0);
  const previous = useRef<Tail | undefined>(undefined);

  const { topic, from, count, offset, time, partition, q, text, key } = route;
  const { tail, error } = useMemo(() => {
    try {
      return { tail: new Tail(parseQuery(route, partitionCount)) };
    } catch (thrown) {
      return { error: thrown };
    }
  }, [topic, from, count, offset, time, partition, q, text, key, attempt]);

  useLayoutEffect(() => {
    const last = previous.current;
    previous.current = tail;
    if (!tail) return undefined;
    // "Latest" has moved on since, but a new filter should search what the user was looking at.
    const isRefinement =
      from === "latest" &&
      last?.query.start.kind === from &&
      (last.query.partition === undefined || last.query.partition === tail.query.partition);
    const wanted = tail.query.partition;
    const places = isRefinement ? last.viewStart() : undefined;
    tail.onChange = render;
    tail.start(
      session,
      places?.filter((place) => wanted === undefined || place.partition === wanted),
    );
    return () => tail.close();
  }, [tail]);

  return { tail, error: tail?.state.name === "failed" ? tail.state.error : error, restart };
}
