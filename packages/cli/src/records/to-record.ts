// From one entry of the input to the record that `produce` sends.

import { Buffer } from "node:buffer";
import { quote } from "#core/base/describe.ts";
import type { ProducerRecord } from "#core/produce/producer-record.ts";
import { keyFrom } from "../input/key-field.ts";
import { BadLine, type Line } from "../input/lines.ts";
import { counted, note } from "../output.ts";
import type { LineEncoder } from "../schemas/line-encoder.ts";
import { parseJsonRecord, type LineRecord } from "./json-lines.ts";
import { parseTextRecord } from "./text-lines.ts";

export interface RecordFlags {
  json?: boolean;
  key?: string;
  keyField?: string;
  keySeparator?: string;
  null?: boolean;
  header?: [name: string, value: string][];
  partition?: number;
  repartition?: boolean;
}

export interface Target {
  topic: string;
  partitionCount: number;
  maxRecordBytes: number;
  encoder: LineEncoder | undefined;
  hasNotedTimestamp?: boolean;
}

function parseRecord(line: Line, { encoder }: Target, flags: RecordFlags): LineRecord {
  if (flags.json) return encoder ? encoder.parseJson(line, flags.key) : parseJsonRecord(line);
  const parsed = parseTextRecord(line, flags.keySeparator);
  if (flags.keyField !== undefined) parsed.key = keyFrom(line, flags.keyField);
  if (flags.null && parsed.value?.length === 0) parsed.value = null;
  return encoder ? encoder.encodeText({ key: flags.key, ...parsed }, line) : parsed;
}

export function toRecord(line: Line, target: Target, flags: RecordFlags): ProducerRecord {
  const parsed = parseRecord(line, target, flags);
  const { key = flags.key, value, timestamp } = parsed;
  const headers = [...(parsed.headers ?? []), ...(flags.header ?? [])];
  const partition = flags.partition ?? (flags.repartition ? undefined : parsed.partition);
  if ((partition ?? 0) >= target.partitionCount) {
    const problem = `is for partition ${partition}, but ${describeSize(target)}.`;
    throw new BadLine(line.number, `${problem} To place records by key, give --repartition.`);
  }
  let size = 0;
  for (const field of [key, value, ...headers.flat()]) size += Buffer.byteLength(field ?? "");
  if (size > target.maxRecordBytes) {
    const limit = target.maxRecordBytes.toLocaleString("en");
    const problem = `makes a record of ${counted(size, "byte")}, and the limit is ${limit} (--max-record-bytes, or max.request.size).`;
    throw new BadLine(line.number, problem);
  }
  if (looksLikeSeconds(timestamp) && !target.hasNotedTimestamp) {
    target.hasNotedTimestamp = true;
    note(
      `Line ${line.number} has a timestamp in 1970, which retention may soon delete. Timestamps are milliseconds.`,
    );
  }
  return { ...parsed, topic: target.topic, key, value, headers, partition };
}

/** It draws only a note, since a copy must keep whatever timestamps a topic has. */
function looksLikeSeconds(timestamp = 0): boolean {
  return timestamp >= 1e9 && timestamp < 1e10;
}

export function describeSize({ topic, partitionCount }: Target): string {
  return `${quote(topic)} has ${counted(partitionCount, "partition")}`;
}
