import { invalidOption } from "../base/options.ts";
import { decodeUtf8, encodeUtf8 } from "../base/utf8.ts";
import { onAbort, throwIfAborted } from "../base/waiting.ts";
import type { ClientContext } from "../cluster/client-context.ts";
import { deserializeAll, isInvalid } from "../fetch/deserialize.ts";
import type { AnyRecord } from "../fetch/progress.ts";
import { Reading } from "../fetch/reader/reading.ts";
import { RecordLoop } from "../fetch/record-loop.ts";
import { areDifferentTopics } from "../protocol/topic-id.ts";
import { toFilterFields } from "../records/filter.ts";
import { text } from "../records/serializers.ts";
import { waitOutRegistry } from "./registry-outage.ts";
import type { TableOptions } from "./table-options.ts";

/** `undefined` is the value of a key that is deleted. */
export type Row = [key: unknown, value: unknown];

export interface RowListener {
  /** These are all the rows, in place of any before. */
  loaded(rows: Row[]): void;
  changed(rows: Row[]): void;
}

/** Values are deserialized this many at a time, so that a page stays responsive. */
const sliceRecords = 500;

/** `text` replaces bytes that are not UTF-8, which would make one row of several keys. */
const exactText = {
  deserialize(bytes: Uint8Array): string {
    const key = decodeUtf8(bytes);
    if (key.includes("\ufffd") && encodeUtf8(key).join() !== bytes.join())
      throw new Error("it is not UTF-8 text, so give the table a `key` that can read it");
    return key;
  },
};

/**
 * Reads a topic as rows, until it throws what ended that. It loads the rows afresh after a gap, or
 * when a bridge's policy shows it other records, since what it has may then differ from the log.
 */
export async function followTable(
  client: ClientContext,
  options: TableOptions<unknown, unknown>,
  listener: RowListener,
): Promise<never> {
  const { topic, value, isolation, invalidRecords, signal, waitForCluster } = options;
  const key = (options.key ?? text) === text ? exactText : options.key;
  const filter = options.filter && toFilterFields(options.filter);
  let hasLoaded = false;
  for (;;) {
    const controller = new AbortController();
    const stopListening = onAbort(signal, (error) => controller.abort(error));
    let isLoaded = false;
    let isOutdated = false;
    let lastScope: string | undefined;
    const startAgain = (): void => {
      isOutdated = true;
      controller.abort();
    };
    const reading = new Reading(
      client,
      {
        topics: topic,
        from: "earliest",
        key,
        isolation,
        invalidRecords,
        waitForCluster,
        copy: true,
        signal: controller.signal,
        // Starting again would not bring back what retention takes while the table loads.
        onGap: ({ reason }) => (isLoaded || reason !== "deleted") && startAgain(),
      },
      { onScope: (scope) => (lastScope ??= scope) !== scope && startAgain() },
    );
    const { fetcher, loops } = reading;
    reading.assignment.filter = filter;
    const batches = (): AsyncIterable<AnyRecord[]> => new RecordLoop(loops, "batch");

    async function toRows(records: AnyRecord[]): Promise<Row[]> {
      const areDeleted = records.map((record) => record.value === null);
      const rejects = await deserializeAll(records, { value, invalidRecords }, fetcher.closed);
      // A partition that only a newer topic has can bring records before the others have met their gap.
      const ids = Array.from(fetcher.cursors.values(), ({ progress }) => progress.topicId);
      if (isLoaded && ids.some((id) => areDifferentTopics(id, ids[0]!))) startAgain();
      throwIfAborted(fetcher.closed);
      for (const error of rejects.values()) {
        if (invalidRecords !== "skip" || !isInvalid(error)) throw error;
        client.settings.events.warn(error);
      }
      await client.interception?.handling("table", (handle) =>
        handle(records.filter((_, index) => !rejects.has(index))),
      );
      throwIfAborted(fetcher.closed);
      return records.map((record, index) => [
        record.key,
        areDeleted[index] || rejects.has(index) ? undefined : record.value,
      ]);
    }

    try {
      // Only the values that stay are deserialized, as a bridge's snapshot has no others.
      const latest = new Map<unknown, AnyRecord>();
      reading.endsWithHistory = true;
      for await (const records of batches()) {
        for (const record of records.filter(hasKey)) {
          if (record.value === null) latest.delete(record.key);
          else latest.set(record.key, record);
        }
        if (reading.isCaughtUp) break;
      }
      reading.endsWithHistory = false;
      const rows: Row[][] = [];
      for (const all = [...latest.values()]; rows.length * sliceRecords < all.length;) {
        const at = rows.length * sliceRecords;
        rows.push(await toRows(all.slice(at, at + sliceRecords)));
        await loops.source.yieldIfDue();
      }
      latest.clear();
      throwIfAborted(fetcher.closed);
      isLoaded = hasLoaded = true;
      listener.loaded(rows.splice(0).flat());
      for await (const records of batches()) listener.changed(await toRows(records.filter(hasKey)));
      throwIfAborted(fetcher.closed);
    } catch (thrown) {
      if (signal?.aborted || !(isOutdated || hasLoaded)) throw thrown;
      if (!isOutdated) await waitOutRegistry(client, thrown, fetcher.closed);
    } finally {
      stopListening();
      void fetcher.close();
    }
  }
}

function hasKey({ key }: AnyRecord): boolean {
  if (key === null || typeof key !== "object") return key !== null;
  throw invalidOption("createTable: options.key must give strings or numbers, as `text` does.");
}
