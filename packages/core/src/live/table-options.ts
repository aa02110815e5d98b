import { aBoolean, aName, aSignal, shaped } from "../base/options.ts";
import { anIsolation, decodeRules } from "../fetch/fetch-options.ts";
import { aFilter, type RecordFilter } from "../records/filter.ts";
import type { Serializer } from "../records/serializers.ts";

export interface TableOptions<Key = string, Value = Uint8Array> {
  topic: string;
  /** It must give strings, numbers or bigints, which a map can tell apart. Default `text`. */
  key?: Pick<Serializer<Key>, "deserialize">;
  /** Default: values are read as bytes. */
  value?: Pick<Serializer<Value>, "deserialize">;
  /** The table is made of the records that pass. Default: all. */
  filter?: RecordFilter;
  /** Default `"read-committed"`. */
  isolation?: "read-committed" | "read-uncommitted";
  /**
   * What a key's latest record does if it cannot be deserialized. `"fail"` stops the table with that
   * error. `"skip"` leaves the key out, and emits a warning. Default `"fail"`.
   */
  invalidRecords?: "fail" | "skip";
  /** Keeps trying a bridge or broker that has never answered, as a dashboard should. Default `false`. */
  waitForCluster?: boolean;
  /** Closes the table. Default none. */
  signal?: AbortSignal;
}

export function checkTableOptions(options: TableOptions<unknown, unknown>): void {
  const { key, value, invalidRecords } = decodeRules;
  shaped<TableOptions<unknown, unknown>>(
    {
      topic: aName,
      key,
      value,
      filter: aFilter,
      isolation: anIsolation,
      invalidRecords,
      waitForCluster: aBoolean,
      signal: aSignal,
    },
    "topic",
  )(options, "createTable: options");
}
