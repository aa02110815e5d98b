import { createReader } from "isokafka";
import type { VNode } from "preact";
import { useEffect, useMemo, useState } from "preact/hooks";
import { useSession, type Session } from "../app/session.ts";
import { csv, jsonLines, type ExportFormat } from "../records/export-formats.ts";
import type { ShownRecord } from "../records/record.ts";
import { Field, FormDialog } from "../ui/dialog.tsx";
import { formatBytes, plural } from "../ui/format.ts";
import { toast } from "../ui/toast.tsx";
import type { TailQuery } from "./tail-query.ts";
import type { Tail } from "./tail.ts";

const maxExportBytes = 500_000_000;

async function* allMatching(
  { client, decoder }: Session,
  query: TailQuery,
  signal: AbortSignal,
): AsyncGenerator<ShownRecord[]> {
  const { topic, partition, matches } = query;
  const partitions = partition === undefined ? undefined : [partition];
  const reader = createReader(client, {
    topics: topic,
    partitions,
    from: "earliest",
    until: "end",
    signal,
  });
  for await (const batch of reader.batches()) {
    const records: ShownRecord[] = batch;
    for (const record of decoder ? records : []) record.decoded = await decoder!.decode(record);
    yield matches ? records.filter(matches) : records;
  }
}

async function toFile(
  batches: AsyncIterable<ShownRecord[]> | ShownRecord[][],
  format: ExportFormat,
  onCount: (count: number) => void,
): Promise<{ file: Blob; count: number }> {
  const parts = [new Blob([format.start])];
  let [count, size] = [0, 0];
  for await (const records of batches) {
    if (records.length === 0) continue;
    parts.push(new Blob(records.map((record) => format.lineOf(record))));
    onCount((count += records.length));
    if ((size += parts.at(-1)!.size) > maxExportBytes)
      throw new Error(
        `That is over ${formatBytes(maxExportBytes)}. Narrow the search, or use isokafka tail --json.`,
      );
  }
  return { file: new Blob(parts, { type: "application/octet-stream" }), count };
}

function save(file: Blob, name: string): void {
  const href = URL.createObjectURL(file);
  Object.assign(document.createElement("a"), { href, download: name }).click();
  setTimeout(() => URL.revokeObjectURL(href), 60_000);
}

export function ExportDialog(props: { tail: Tail; columns: string[]; onClose: () => void }): VNode {
  const { tail, columns, onClose } = props;
  const { query, buffer } = tail;
  const session = useSession();
  const [found, setFound] = useState<number>();
  const controller = useMemo(() => new AbortController(), []);
  useEffect(() => () => controller.abort(), []);

  async function run(field: (name: string) => string): Promise<void> {
    const format = field("format") === "csv" ? csv(columns) : jsonLines;
    const batches =
      field("scope") === "all"
        ? allMatching(session, query, controller.signal)
        : [buffer.newest(Infinity)];
    const { file, count } = await toFile(batches, format, setFound);
    save(file, `${query.topic}.${format.extension}`);
    toast(`Exported ${plural(count, "record")}.`);
  }

  const place = query.partition === undefined ? "the topic" : `partition ${query.partition}`;
  return (
    <FormDialog title="Export records" action="Export" canCancel onSubmit={run} onClose={onClose}>
      <Field label="Records">
        <select name="scope">
          <option value="shown">The {plural(buffer.length, "record")} in view</option>
          <option value="all">
            {query.matches ? `All in ${place} that match` : `All in ${place}`}
          </option>
        </select>
      </Field>
      <Field label="Format" hint="JSON Lines keeps every byte, and can be produced again.">
        <select name="format">
          <option value="jsonl">JSON Lines</option>
          <option value="csv">CSV, for a spreadsheet</option>
        </select>
      </Field>
      {found !== undefined && <p class="muted">{plural(found, "record")} so far.</p>}
    </FormDialog>
  );
}
