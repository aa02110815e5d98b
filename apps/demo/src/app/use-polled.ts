import { useEffect, useState } from "preact/hooks";

export interface Polled<T> {
  /** The last success, which stays in view while later attempts fail. */
  data: T | undefined;
  error: unknown;
  reload(this: void): void;
}

const intervalMs = 3000;

/** Loads now and every few seconds, one at a time, while the tab is in view. `subject` names what is loaded. */
export function usePolled<T>(load: (signal: AbortSignal) => Promise<T>, subject = ""): Polled<T> {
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
      pollLater();
    }
    function pollLater(): void {
      timer = setTimeout(() => (document.hidden ? pollLater() : void poll()), intervalMs);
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
