import { useEffect, useState } from "preact/hooks";

export interface Polled<T> {
  /** The last success, which stays in view while later attempts fail. */
  data: T | undefined;
  error: unknown;
  reload(this: void): void;
}

const intervalMs = 3000;
/** A large list is refreshed less often, so that an idle page downloads about as much for any. */
const msPerItem = 30;
const maxIntervalMs = 300_000;

/** Loads now and every few seconds, one at a time, while the tab is in view. `subject` names what is loaded, and `sizeOf` counts its items. */
export function usePolled<T>(
  load: (signal: AbortSignal) => Promise<T>,
  subject = "",
  sizeOf?: (data: T) => number,
): Polled<T> {
  const [state, setState] = useState<{ subject: string; data?: T; error?: unknown }>({ subject });
  const [round, setRound] = useState(0);

  useEffect(() => {
    const controller = new AbortController();
    const { signal } = controller;
    let timer: ReturnType<typeof setTimeout>;
    async function poll(): Promise<void> {
      const outcome = await load(signal).then(
        (data) => ({ data, error: undefined }),
        (error: unknown) => ({ error }),
      );
      if (signal.aborted) return;
      setState((last) => ({ ...(last.subject === subject && last), subject, ...outcome }));
      const items = "data" in outcome ? (sizeOf?.(outcome.data) ?? 0) : 0;
      pollLater(Math.min(Math.max(intervalMs, items * msPerItem), maxIntervalMs));
    }
    function pollLater(waitMs = intervalMs): void {
      timer = setTimeout(() => (document.hidden ? pollLater() : void poll()), waitMs);
    }
    void poll();
    return () => {
      controller.abort();
      clearTimeout(timer);
    };
  }, [subject, round]);

  const { data, error } = state.subject === subject ? state : { data: undefined, error: undefined };
  return { data, error, reload: () => setRound((count) => count + 1) };
}
