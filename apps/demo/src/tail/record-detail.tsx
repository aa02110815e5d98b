import { copyRecord, createReader, type Client } from "isokafka";
import type { ComponentChildren, VNode } from "preact";
import { useEffect, useMemo, useState } from "preact/hooks";
import { adjust, useRoute } from "../app/route.ts";
import { useSession } from "../app/session.ts";
import { Button, Segments } from "../ui/controls.tsx";
import { formatBytes, formatCount, formatTime } from "../ui/format.ts";
import { Loading, messageOf, Problem } from "../ui/states.tsx";
import { toast } from "../ui/toast.tsx";
import {
  formatNames,
  hexDump,
  isJson,
  layOutJson,
  readableStart,
  toHex,
  toText,
  type Format,
} from "./content.ts";
import { Preview } from "./preview.tsx";
import type { KeptRecord } from "./record-copier.ts";

export interface RecordPlace {
  topic: string;
  partition: number;
  offset: bigint;
}

/** Drawing megabytes of text would stall the page. */
const maxShownBytes = 64_000;
const maxShownHeaders = 200;

async function fetchRecord(
  client: Client,
  place: RecordPlace,
  signal: AbortSignal,
): Promise<KeptRecord> {
  const reader = createReader(client, { from: [place], until: "end" });
  try {
    for await (const record of reader.records({ signal })) {
      if (record.offset === place.offset) return copyRecord(record);
      break;
    }
  } finally {
    await reader.close();
  }
  throw new Error("There is no record at this offset. It may have been deleted or compacted away.");
}

/** `known` is the record if the tail has it. One named by a link may have to be fetched. */
export function RecordDetail(props: { place: RecordPlace; known?: KeptRecord }): VNode {
  const { place, known } = props;
  const { client } = useSession();
  const [{ record, error }, setOutcome] = useState<{ record?: KeptRecord; error?: unknown }>({
    record: known,
  });
  useEffect(() => {
    if (record) return undefined;
    const controller = new AbortController();
    fetchRecord(client, place, controller.signal).then(
      (found) => setOutcome({ record: found }),
      (thrown: unknown) => setOutcome({ error: thrown }),
    );
    return () => controller.abort();
  }, []);
  // The same element each time, so that a busy tail does not redraw it.
  const body = useMemo(() => record && <Fields record={record} />, [record]);

  return (
    <aside class="detail" aria-label="Record">
      <header>
        <h2>
          Partition {place.partition}, offset {String(place.offset)}
        </h2>
        <Button
          icon="close"
          label="Close the record"
          shortcut="Escape"
          onClick={() => adjust({ record: "" })}
        />
      </header>
      <div class="detail-body">
        {body ?? (error === undefined ? <Loading /> : <Problem error={error} />)}
      </div>
    </aside>
  );
}

function Fields({ record }: { record: KeptRecord }): VNode {
  const { timestamp, key, value, headers } = record;
  return (
    <>
      <dl class="pairs">
        <dt>Time</dt>
        <dd>{formatTime(timestamp)}</dd>
        <dt>Key</dt>
        <dd>
          <Preview bytes={key} maxBytes={2000} />
        </dd>
      </dl>
      {value?.length ? (
        <Value bytes={value} />
      ) : (
        <section>
          <h3>Value</h3>
          <p class="muted">{value ? "Empty: zero bytes." : "Null: this record is a tombstone."}</p>
        </section>
      )}
      <section>
        <h3>Headers</h3>
        {headers.length === 0 && <p class="muted">None.</p>}
        <dl class="pairs">
          {headers.slice(0, maxShownHeaders).flatMap(([name, bytes]) => [
            <dt>{name}</dt>,
            <dd>
              <Preview bytes={bytes} maxBytes={2000} />
            </dd>,
          ])}
        </dl>
        {headers.length > maxShownHeaders && (
          <p class="muted">And {formatCount(headers.length - maxShownHeaders)} more.</p>
        )}
      </section>
    </>
  );
}

function Value({ bytes }: { bytes: Uint8Array }): VNode {
  const shown = bytes.subarray(0, maxShownBytes);
  const isCut = shown.length < bytes.length;
  const text = toText(shown);
  const isReadable = readableStart(bytes, maxShownBytes) !== undefined;
  const canLayOut = !isCut && isJson(text);
  const { format: chosen = "" } = useRoute();
  const fitting = canLayOut ? "json" : isReadable ? "text" : "hex";
  const format = Object.hasOwn(formatNames, chosen) ? (chosen as Format) : fitting;

  let content: ComponentChildren = format === "hex" ? hexDump(shown, 8) : text;
  if (format === "json" && canLayOut)
    content = layOutJson(text).map((token) => <span class={token.kind}>{token.text}</span>);

  const copy = (): void =>
    void navigator.clipboard.writeText(format === "hex" ? toHex(bytes) : toText(bytes)).then(
      () => toast("Copied the value."),
      (error: unknown) => toast(`Could not copy: ${messageOf(error)}`),
    );

  return (
    <section>
      <div class="section-header">
        <h3>
          Value <span class="muted">{formatBytes(bytes.length)}</span>
        </h3>
        <Segments
          label="Format"
          choices={formatNames}
          value={format}
          onChange={(choice) => adjust({ format: choice })}
        />
        <Button icon="copy" label="Copy the value" onClick={copy} />
      </div>
      {isCut && (
        <p class="muted">
          The first {formatBytes(maxShownBytes)} are shown. Copying gives all of it.
        </p>
      )}
      {format === "json" && !canLayOut && !isCut && (
        <p class="muted">This is not JSON, so it is shown as text.</p>
      )}
      <pre class={format}>{content}</pre>
    </section>
  );
}
