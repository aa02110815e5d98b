import type { KafkaRecord } from "isokafka";

export type FieldName = "key" | "value";

/** A key and a value that have a schema, as JSON text. */
export interface Decoded extends Partial<Record<FieldName, string>> {
  /** Why one that names a schema could not be read. */
  problem?: string;
}

export interface ShownRecord extends Omit<KafkaRecord, "toJSON"> {
  decoded?: Decoded;
}

export const idHeaderOf = (field: FieldName): string => `__${field}_schema_id`;
