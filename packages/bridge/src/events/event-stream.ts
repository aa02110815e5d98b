import { keyOf, placeOf } from "#core/base/topic-partition.ts";
import { ignore } from "#core/base/waiting.ts";
import { buildClient, contextOf } from "#core/client/client.ts";
import { waitForPositions } from "#core/fetch/partition-control.ts";
import { Reading } from "#core/fetch/reader/reading.ts";
import { RecordLoop } from "#core/fetch/record-loop.ts";
import type { KafkaRecord } from "#core/records/record.ts";
import { nodeCodecs } from "#node/compression/node-codecs.ts";
import { maxOpenedBytes } from "../loaded-decoder.ts";
import { formatJsonRecord } from "../record-json.ts";
import { Refusal } from "../refusal.ts";
import { formatEventId, type SavedPosition } from "./event-id.ts";
import type { EventQuery } from "./event-query.ts";
import type { EventWriter } from "./event-writer.ts";
import type { LocalLink } from "./local-link.ts";

/** An id lists them all, and must fit a request's header. */
const maxPartitions = 256;
/** For what is read ahead, and for the records of `newest`. */
const maxBufferedBytes = 2 * 1024 * 1024;
/** A caller is answered within about these times, rather than left waiting for headers. */
const timeouts = { unknownTopicMs: 0, firstContactMs: 0, operationMs: 20_000 };

function resume({ assignment, fetcher }: Reading, saved: SavedPosition[]): void {
  assignment.assign(
    saved.map((each) => ({ ...placeOf(each), topicId: each.topicId, exists: true })),
  );
  for (const each of saved)
    fetcher.cursors.get(keyOf(each))!.progress.seek(each.position, each.topicId);
}

/** Writes what an ordinary reader gets through `link`, until the link closes or reading fails. */
export async function streamEvents(
  { saved, ...query }: EventQuery,
  link: LocalLink,
  writer: EventWriter,
): Promise<void> {
  const client = buildClient(
    { timeouts, maxDecompressedBytes: maxOpenedBytes },
    { transport: link.dialer, codecs: nodeCodecs },
  );
  link.onClose(() => void client.close().catch(ignore));
  const reading: Reading = new Reading(contextOf(client, "events"), {
    ...query,
    maxBufferedBytes,
    onGap: (gap) => writer.notice("gap", id(), gap),
  });
  const { fetcher, loops } = reading;
  const id = (): string => formatEventId(fetcher.cursors.values());
  function checkPartitions(count: number): void {
    if (count <= maxPartitions) return;
    throw new Refusal("badRequest", `A stream has at most ${maxPartitions} partitions.`);
  }

  checkPartitions(saved?.length ?? 0);
  if (saved) resume(reading, saved);
  else await waitForPositions(fetcher, {}, reading);
  checkPartitions(fetcher.cursors.size);
  writer.open();
  // This id alone lets a stream that starts at the end resume exactly.
  writer.beat(id());
  link.probe = () => writer.beat(id());
  reading.caughtUp().then(() => writer.notice("caught-up", undefined, {}), ignore);
  for await (const record of new RecordLoop<KafkaRecord>(loops, "record")) {
    const room = writer.record(id(), formatJsonRecord(record));
    if (room) await room;
  }
}
