/** Older runtimes lack the symbol; compilers that rewrite `await using` look for this one instead. */
const asyncDispose: typeof Symbol.asyncDispose =
  Symbol.asyncDispose ?? (Symbol.for("Symbol.asyncDispose") as never);

/** Lets `await using` close something. */
export function disposable<T extends { close(): Promise<void> }>(closable: T): T & AsyncDisposable {
  return Object.assign(closable, { [asyncDispose]: () => closable.close() }) as T & AsyncDisposable;
}
