import type { Header } from "isokafka";
import type { ShownRecord } from "../records/record.ts";

const slabBytes = 64 * 1024;

/**
 * As it is read, a record holds on to the whole reply that it came in, so one that is kept needs
 * copying. `copyRecord` allocates for every field, which at speed is most of the tail's work. These
 * copies share slabs, which are freed as the buffer drops their records in order.
 */
export function recordCopier(): (record: ShownRecord) => ShownRecord {
  let slab = new ArrayBuffer(slabBytes);
  let used = 0;

  function copy(bytes: Uint8Array | null): Uint8Array | null {
    if (bytes === null) return null;
    if (bytes.length > slabBytes / 8) return bytes.slice();
    if (used + bytes.length > slabBytes) [slab, used] = [new ArrayBuffer(slabBytes), 0];
    const copied = new Uint8Array(slab, used, bytes.length);
    copied.set(bytes);
    used += bytes.length;
    return copied;
  }

  return ({ topic, partition, offset, timestamp, key, value, headers, decoded }) => ({
    decoded,
    topic,
    partition,
    offset,
    timestamp,
    key: copy(key),
    value: copy(value),
    headers: headers.map(([name, bytes]): Header => [name, copy(bytes)]),
  });
}
