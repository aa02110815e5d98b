/**
 * Whether a signal ended the call that threw this: one of our `ABORTED` errors, or the web's
 * `AbortError`, as from a `fetch` that was given the same signal.
 */
export function isAbortError(error: unknown): boolean {
  const { code, name } = (error ?? {}) as { code?: unknown; name?: unknown };
  return code === "ABORTED" || name === "AbortError";
}
