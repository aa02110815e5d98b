export type RowHeader = readonly [name: string, value: string | null];

/** The latest record of one key. Bytes are kept as byte strings, which are small and hold no other memory. */
export interface Row {
  readonly key: string;
  /** `null` for a tombstone. */
  readonly value: string | null;
  /** A deserializer may need them, as for a schema's id. */
  readonly headers: readonly RowHeader[];
  readonly offset: bigint;
  older: Row | undefined;
  newer: Row | undefined;
}

/** What a row takes beyond its bytes. */
const rowOverheadBytes = 152;
const leastTombstones = 10_000;

const headerOverheadBytes = 100;

/** About what it takes in a batch. */
export function sizeOf({ key, value, headers }: Row): number {
  let bytes = 8 + key.length + (value?.length ?? 0);
  for (const [name, each] of headers) bytes += 2 + name.length + (each?.length ?? 0);
  return bytes;
}

export const bytesOf = (row: Row): number =>
  sizeOf(row) + rowOverheadBytes + row.headers.length * headerOverheadBytes;

/** A partition's log as compaction would leave it, in order of offset. */
export class CompactedLog {
  bytes = 0;
  /** Tombstones before this offset may be gone, so a viewer that has rows cannot go on from there. */
  completeFrom = 0n;
  readonly #rows = new Map<string, Row>();
  #oldest: Row | undefined;
  #newest: Row | undefined;
  #tombstones = 0;

  append(key: string, value: string | null, headers: readonly RowHeader[], offset: bigint): void {
    const replaced = this.#rows.get(key);
    if (replaced) this.#unlink(replaced);
    const row: Row = {
      key: replaced?.key ?? key,
      value,
      headers,
      offset,
      older: this.#newest,
      newer: undefined,
    };
    if (this.#newest) this.#newest.newer = row;
    else this.#oldest = row;
    this.#newest = row;
    this.#rows.set(key, row);
    this.bytes += bytesOf(row);
    if (value !== null) return;
    if (++this.#tombstones > Math.max(leastTombstones, this.#rows.size / 2)) this.#dropTombstones();
  }

  /** Those from `offset` on that `keeps` takes, in order. Later changes leave them as they are. */
  rowsFrom(offset: bigint, keeps: (row: Row) => boolean): Row[] {
    const rows: Row[] = [];
    for (let row = this.#newest; row && row.offset >= offset; row = row.older)
      if (keeps(row)) rows.push(row);
    return rows.reverse();
  }

  /** The log starts at `offset`. */
  dropBefore(offset: bigint): void {
    if (offset > this.completeFrom) this.completeFrom = offset;
    while (this.#oldest && this.#oldest.offset < offset) this.#remove(this.#oldest);
  }

  /** The older half. */
  #dropTombstones(): void {
    const kept = this.#tombstones / 2;
    for (let row = this.#oldest; row && this.#tombstones > kept;) {
      const { newer } = row;
      if (row.value === null) {
        this.completeFrom = row.offset + 1n;
        this.#remove(row);
      }
      row = newer;
    }
  }

  #remove(row: Row): void {
    this.#unlink(row);
    this.#rows.delete(row.key);
  }

  #unlink(row: Row): void {
    const { older, newer } = row;
    if (older) older.newer = newer;
    else this.#oldest = newer;
    if (newer) newer.older = older;
    else this.#newest = older;
    // A snapshot may keep the row, and must not keep its neighbours through it.
    row.older = row.newer = undefined;
    this.bytes -= bytesOf(row);
    if (row.value === null) this.#tombstones--;
  }
}
