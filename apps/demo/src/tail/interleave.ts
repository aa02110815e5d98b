import type { ShownRecord } from "../records/record.ts";

/** Orders records by time, except that those of one partition stay in the order given. */
export function interleave(records: readonly ShownRecord[]): ShownRecord[] {
  const latest: number[] = [];
  const timed = records.map((record) => {
    const time = Math.max(record.timestamp, latest[record.partition] ?? -1);
    latest[record.partition] = time;
    return { record, time };
  });
  return timed.sort((left, right) => left.time - right.time).map(({ record }) => record);
}
