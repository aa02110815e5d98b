import process from "node:process";
import { createAdmin } from "#core/admin/create-admin.ts";
import { quote } from "#core/base/describe.ts";
import { keyOf, placeOf } from "#core/base/topic-partition.ts";
import type { Client } from "#core/client/client.ts";
import type { ReaderOptions } from "#core/fetch/reader/reader-options.ts";
import { createReader } from "#core/fetch/reader/reader.ts";
import type { SavedPosition } from "#core/fetch/start.ts";
import type { KafkaRecord } from "#core/records/record.ts";
import { note } from "../output.ts";

export interface Range extends Omit<ReaderOptions, "from" | "until" | "topics"> {
  topics: string[];
  partitions: number[] | undefined;
  /** A `bigint` is an offset in each partition. */
  from: NonNullable<ReaderOptions["from"]> | bigint;
  until: "end" | Date | undefined;
}

/** A longer timer would fire at once. */
const longestWaitMs = 2 ** 31 - 1;

/** A partition that does not have the offset starts at its nearer end. */
async function positionsAt(
  client: Client,
  { topics, partitions }: Range,
  wanted: bigint,
): Promise<SavedPosition[]> {
  const admin = createAdmin(client);
  const selection = partitions
    ? topics.flatMap((topic) => partitions.map((partition) => ({ topic, partition })))
    : topics;
  const [starts, ends] = await Promise.all([
    admin.listOffsets(selection, "earliest"),
    admin.listOffsets(selection, "latest"),
  ]);
  const endOf = new Map(ends.map((end) => [keyOf(end), end.offset!]));
  return starts.map((start) => {
    const [low, high] = [start.offset!, endOf.get(keyOf(start)) ?? start.offset!];
    return { ...placeOf(start), offset: wanted < low ? low : wanted > high ? high : wanted };
  });
}

/** A partition ends at its first record from the time `until` on, or once that time has come, at its end. */
export async function* readerBatches(
  client: Client,
  range: Range,
  signal: AbortSignal,
): AsyncGenerator<KafkaRecord[]> {
  const { until, topics } = range;
  const stopAt = until instanceof Date ? until.getTime() : Infinity;
  const finished = new Set<string>();
  let from =
    typeof range.from === "bigint" ? await positionsAt(client, range, range.from) : range.from;
  for (;;) {
    const waitMs = until === "end" ? 0 : stopAt - Date.now();
    await using reader = createReader(client, {
      ...range,
      from,
      until: waitMs > 0 ? undefined : "end",
    });
    await reader.ready({ signal });
    if (from === "latest" && waitMs > 0 && process.stderr.isTTY)
      note(
        `Waiting for new records in ${topics.map(quote).join(", ")}. For older ones, give --from.`,
      );
    const due = waitMs > 0 && waitMs < longestWaitMs ? [AbortSignal.timeout(waitMs)] : [];
    try {
      for await (const records of reader.batches({ signal: AbortSignal.any([signal, ...due]) })) {
        const place = placeOf(records[0]!);
        const late = finished.has(keyOf(place))
          ? 0
          : records.findIndex(({ timestamp }) => timestamp >= stopAt);
        if (late !== 0) yield late < 0 ? records : records.slice(0, late);
        if (late < 0) continue;
        finished.add(keyOf(place));
        reader.seek("latest", [place]);
      }
      return;
    } catch (thrown) {
      if (signal.aborted || !due[0]?.aborted) throw thrown;
      from = reader.positions();
    }
  }
}
