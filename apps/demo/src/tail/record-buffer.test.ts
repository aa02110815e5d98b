import { describe, expect, it } from "vitest";
import { interleave } from "./interleave.ts";
import { RecordBuffer } from "./record-buffer.ts";
import { recordCopier } from "./record-copier.ts";

const recordOf = (offset, size = 1, fields = {}) => ({
  partition: 0,
  offset: BigInt(offset),
  key: null,
  value: new Uint8Array(size),
  headers: [],
  ...fields,
});

describe("the tail's buffer", () => {
  it("drops the oldest past its count, and keeps each record's number", () => {
    const buffer = new RecordBuffer({ records: 3, bytes: 100 });
    for (let offset = 10; offset < 18; offset++) buffer.push(recordOf(offset));

    expect(buffer).toMatchObject({ dropped: 5, length: 3, bytes: 3 });
    expect([4, 5, 7, 8].map((number) => buffer.at(number)?.offset)).toEqual([
      undefined,
      15n,
      17n,
      undefined,
    ]);
    expect([buffer.find(0, 14n), buffer.find(0, 16n)]).toEqual([undefined, 6]);
    expect(buffer.droppedUpTo.get(0)).toBe(15n);
  });

  it("drops the oldest past its bytes, but keeps one record that is too large", () => {
    const buffer = new RecordBuffer({ records: 10, bytes: 100 });
    for (const offset of [0, 1, 2]) buffer.push(recordOf(offset, 40));
    expect(buffer).toMatchObject({ dropped: 1, length: 2, bytes: 80 });
    buffer.push(recordOf(3, 500));
    expect(buffer).toMatchObject({ dropped: 3, length: 1, bytes: 500 });
  });
});

describe("interleaving", () => {
  it("goes by time, but never reorders a partition", () => {
    const at = (partition, timestamp) => recordOf(0, 0, { partition, timestamp });
    const records = interleave([at(0, 10), at(0, 30), at(0, 5), at(1, 20), at(1, 40)]);
    expect(records.map(({ timestamp }) => timestamp)).toEqual([10, 20, 30, 5, 40]);
  });
});

describe("a kept record", () => {
  it("has its own bytes, whatever their size, and lets go of the reply", () => {
    const reply = Uint8Array.from({ length: 200_000 }, (_, index) => index % 251);
    const sizes = [0, 1, 100_000, ...Array.from({ length: 30 }, () => 7000)];
    const read = sizes.map((size, at) => recordOf(at, 0, { value: reply.subarray(at, at + size) }));
    const kept = read.map(recordCopier());

    expect(kept.map(({ value }) => value.join())).toEqual(read.map(({ value }) => value.join()));
    expect(kept.some(({ value }) => value.buffer === reply.buffer)).toBe(false);
  });
});
