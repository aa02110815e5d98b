import { parsePath } from "../search/parse.ts";
import { asInteger, exactText, toByteString } from "./content.ts";
import { cellOf } from "./fields.ts";
import type { FieldName, ShownRecord } from "./record.ts";

function toJsonField(bytes: Uint8Array | null): string | { base64: string } | null {
  return bytes && (exactText(bytes) ?? { base64: btoa(toByteString(bytes)) });
}

/** As `isokafka tail --json` prints it, so that `produce --json` makes an exact copy. */
export function toJsonLine(record: ShownRecord): string {
  const { topic, partition, offset, timestamp, key, value, headers, decoded } = record;
  const line = JSON.stringify({
    topic,
    partition,
    offset: String(offset),
    timestamp,
    key: toJsonField(key),
    value: toJsonField(value),
    headers: headers.map(([name, bytes]) => [name, toJsonField(bytes)]),
  });
  const more = Object.entries({ decodedKey: decoded?.key, decodedValue: decoded?.value })
    .filter(([, json]) => json !== undefined)
    .map(([name, json]) => `,"${name}":${json!.replace(/[\n\r\t]/g, " ")}`);
  return `${line.slice(0, -1)}${more.join("")}}`;
}

/** A spreadsheet would run these as a formula, or drop zeros or digits. An apostrophe keeps them text. */
const changedBySpreadsheets =
  /^[\t\r]|^\s*(?!-\d{1,15}(\.\d+)?$)[=+@\uff1d\uff0b\uff0d\uff20-]|^-?(0\d+|\d{16,}|\d+e\d+)$/i;

export function toCsvRow(cells: readonly string[]): string {
  const guarded = cells.map((cell) => (changedBySpreadsheets.test(cell) ? `'${cell}` : cell));
  return guarded.map((cell) => `"${cell.replaceAll('"', '""')}"`).join();
}

function csvText(bytes: Uint8Array | null): string {
  const field = bytes && (asInteger(bytes)?.toString() ?? toJsonField(bytes));
  return typeof field === "string" ? field : field ? `base64:${field.base64}` : "";
}

export interface ExportFormat {
  extension: string;
  start: string;
  lineOf(record: ShownRecord): string;
}

export const jsonLines: ExportFormat = {
  extension: "jsonl",
  start: "",
  lineOf: (record) => `${toJsonLine(record)}\n`,
};

export function csv(columns: readonly string[]): ExportFormat {
  const paths = columns.map(parsePath);
  const textOf = (record: ShownRecord, field: FieldName): string =>
    record.decoded?.[field] ?? csvText(record[field]);
  return {
    extension: "csv",
    // Excel takes a file for UTF-8 only by this mark.
    start: `\ufeff${toCsvRow(["time", "partition", "offset", "key", ...columns, "value", "headers"])}\r\n`,
    lineOf: (record) =>
      `${toCsvRow([
        (record.timestamp >= 0 && new Date(record.timestamp).toJSON()) || "",
        String(record.partition),
        String(record.offset),
        textOf(record, "key"),
        ...paths.map((path) => cellOf(record, path)),
        textOf(record, "value"),
        record.headers.map(([name, bytes]) => `${name}=${csvText(bytes)}`).join("\n"),
      ])}\r\n`,
  };
}
