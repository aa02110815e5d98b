import type { KafkaError } from "#core/base/kafka-error.ts";
import type { TableOptions } from "#core/live/table-options.ts";
import { createTable, type Table } from "#core/live/table.ts";
import { useStore, type StoreKind } from "./use-store.ts";

export interface TableState<Key = string, Value = Uint8Array> {
  /** Empty until it is ready. After a change it is a new map. */
  readonly table: ReadonlyMap<Key, Value>;
  readonly isReady: boolean;
  /** Why it has stopped following the topic, or could not start. */
  readonly error: KafkaError | undefined;
}

const tables: StoreKind<
  TableOptions<unknown, unknown>,
  Table<unknown, unknown>,
  TableState<unknown, unknown>
> = {
  name: "table",
  empty: { table: /* @__PURE__ */ new Map(), isReady: false, error: undefined },
  create: (client, options) =>
    createTable(client, { ...options, waitForCluster: options.waitForCluster ?? true }),
  toState: (table) => ({ table: new Map(table), isReady: table.isReady, error: table.error }),
};

/** The latest value of each key of a topic, with at most one render a frame. With `null` it reads nothing. */
export function useTable<Key = string, Value = Uint8Array>(
  options: Omit<TableOptions<Key, Value>, "signal"> | null,
): TableState<Key, Value> {
  return useStore(tables, options) as TableState<Key, Value>;
}
