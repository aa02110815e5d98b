import { toKafkaError, type KafkaError } from "../base/kafka-error.ts";
import { waitOptionsRule } from "../base/options.ts";
import {
  closedError,
  Condition,
  onAbort,
  throwIfAborted,
  type WaitOptions,
} from "../base/waiting.ts";
import { contextOf, type Client } from "../client/client.ts";
import { disposable } from "../client/disposable.ts";
import { Subscribers, type Store } from "./subscribers.ts";
import { followTable, type Row } from "./table-follower.ts";
import { checkTableOptions, type TableOptions } from "./table-options.ts";

export interface TableChange<Key, Value> {
  key: Key;
  /** `null` if the key was deleted. */
  value: Value | null;
}

/** The latest value of each key of a topic. It is empty until it is ready, and follows the topic until it is closed. */
export interface Table<Key = string, Value = Uint8Array>
  extends ReadonlyMap<Key, Value>, Store<Table<Key, Value>>, AsyncDisposable {
  readonly isReady: boolean;
  /** Why it has stopped following the topic, unless it was closed. It keeps its rows. */
  readonly error: KafkaError | undefined;
  /** Resolves once it holds everything up to the end that was seen at the start. */
  ready(options?: WaitOptions): Promise<void>;
  /**
   * The changes from this call on, which before the table is ready are all its rows. A key that
   * changes again before its turn comes once, with its latest value. Closing the table ends the loop.
   */
  changes(options?: WaitOptions): AsyncIterableIterator<TableChange<Key, Value>>;
  close(): Promise<void>;
}

/** Starts reading a topic into a table. A null value deletes its key, and a record with no key is passed over. */
export function createTable<Key = string, Value = Uint8Array>(
  client: Client,
  options: TableOptions<Key, Value>,
): Table<Key, Value> {
  const context = contextOf(client, "createTable");
  checkTableOptions(options);
  const rows = new Map<Key, Value>();
  /** For each loop over `changes`: the keys that it has yet to give, and whether it knows them as present. */
  const backlogs = new Set<Map<Key, boolean>>();
  const changed = new Condition();
  const controller = new AbortController();
  const stopListening = onAbort(options.signal, (error) => controller.abort(error));
  let isReady = false;
  let isAwaited = false;
  let ending: KafkaError | undefined;

  function apply(changes: Row[]): void {
    for (const [key, value] of changes as [Key, Value | undefined][]) {
      const isDeleted = value === undefined;
      for (const backlog of backlogs) {
        const isKnown = backlog.get(key) ?? rows.has(key);
        if (isDeleted && !isKnown) backlog.delete(key);
        else backlog.set(key, isKnown);
      }
      if (isDeleted) rows.delete(key);
      else rows.set(key, value);
    }
    notify();
  }

  function notify(): void {
    changed.notify();
    subscribers.changed();
  }

  async function* drain(backlog: Map<Key, boolean>, signal: AbortSignal | undefined) {
    for (;;) {
      for (const key of backlog.keys()) {
        throwIfAborted(signal);
        backlog.delete(key);
        yield { key, value: rows.get(key) ?? null };
      }
      if (ending?.code === "CLOSED") return;
      if (ending) throw ending;
      await changed.wait(signal);
    }
  }

  const table = disposable({
    get size() {
      return rows.size;
    },
    get isReady() {
      return isReady;
    },
    get error() {
      return ending?.code === "CLOSED" ? undefined : ending;
    },
    get: (key) => rows.get(key),
    has: (key) => rows.has(key),
    keys: () => rows.keys(),
    values: () => rows.values(),
    entries: () => rows.entries(),
    [Symbol.iterator]: () => rows.entries(),
    forEach: (callback, self) =>
      rows.forEach((value, key) => callback.call(self, value, key, table)),
    subscribe: (listener) => subscribers.add(listener),
    async ready(wait = {}) {
      waitOptionsRule(wait, "ready: options");
      isAwaited = true;
      while (!isReady && !ending) await changed.wait(wait.signal);
      if (!isReady) throw ending;
    },
    changes(wait = {}) {
      waitOptionsRule(wait, "changes: options");
      const backlog = new Map<Key, boolean>();
      const loop = drain(backlog, wait.signal);
      // A generator's own `finally` would not run for a loop that is ended before it began.
      const stop = onAbort(wait.signal, () => backlogs.delete(backlog));
      if (!wait.signal?.aborted) backlogs.add(backlog);
      return {
        [Symbol.asyncIterator]() {
          return this;
        },
        next: () => loop.next(),
        return() {
          stop();
          backlogs.delete(backlog);
          return loop.return();
        },
      };
    },
    close() {
      controller.abort(closedError("table"));
      return following;
    },
  } satisfies Omit<Table<Key, Value>, typeof Symbol.asyncDispose>) as Table<Key, Value>;

  const subscribers: Subscribers<Table<Key, Value>> = new Subscribers(
    table,
    context.settings.events,
  );
  const following: Promise<void> = followTable(
    context,
    { ...options, signal: controller.signal },
    {
      loaded(all) {
        const kept = new Set(all.map(([key]) => key));
        const gone = [...rows.keys()].filter((key) => !kept.has(key));
        isReady = true;
        apply([...gone.map((key): Row => [key, undefined]), ...all]);
      },
      changed: apply,
    },
  ).catch((thrown: unknown) => {
    ending = toKafkaError(thrown);
    stopListening();
    const isThrown = backlogs.size > 0 || (isAwaited && !isReady);
    if (table.error && !isThrown && !controller.signal.aborted)
      context.settings.events.warn(ending);
    notify();
  });
  return table;
}
