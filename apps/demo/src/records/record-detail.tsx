import { copyRecord, createReader } from "isokafka";
import type { ComponentChildren, VNode } from "preact";
import { useContext, useEffect, useMemo, useRef, useState } from "preact/hooks";
import { whyNoWrites } from "../app/policy.ts";
import { adjust, useRoute } from "../app/route.ts";
import { useSession, type Session } from "../app/session.ts";
import { Highlights, Marked } from "../search/marked.tsx";
import type { TopicRow } from "../topics/load-topics.ts";
import { copyText } from "../ui/clipboard.ts";
import { Button, Segments } from "../ui/controls.tsx";
import { formatBytes, formatCount, formatZonedTime } from "../ui/format.ts";
import { Loading, Problem } from "../ui/states.tsx";
import {
  formatNames,
  hexDump,
  isJson,
  layOutJson,
  readableStart,
  schemaIdIn,
  toHex,
  toText,
  type Format,
} from "./content.ts";
import { toJsonLine } from "./export-formats.ts";
import { FieldList } from "./field-list.tsx";
import { Preview } from "./preview.tsx";
import { ProduceDialog, ResendDialog } from "./produce-dialog.tsx";
import type { ShownRecord } from "./record.ts";

export interface RecordPlace {
  topic: string;
  partition: number;
  offset: bigint;
}

/** Drawing megabytes of text would stall the page. */
const maxShownBytes = 64_000;
const maxShownHeaders = 200;

async function fetchRecord(
  { client, decoder }: Session,
  place: RecordPlace,
  signal: AbortSignal,
): Promise<ShownRecord> {
  const reader = createReader(client, { from: [place], until: "end" });
  try {
    for await (const record of reader.records({ signal })) {
      if (record.offset === place.offset)
        return Object.assign(copyRecord(record), { decoded: await decoder?.decode(record) });
      break;
    }
  } finally {
    await reader.close();
  }
  throw new Error("There is no record at this offset. It may have been deleted or compacted away.");
}

/** `known` is the record if the tail has it. One named by a link may have to be fetched. */
export function RecordDetail(props: {
  topic: TopicRow;
  place: RecordPlace;
  known?: ShownRecord;
}): VNode {
  const { topic, place, known } = props;
  const session = useSession();
  const [dialog, setDialog] = useState<"resend" | "edit">();
  const scroller = useRef<HTMLDivElement>(null);
  const [{ record, error }, setOutcome] = useState<{ record?: ShownRecord; error?: unknown }>({
    record: known,
  });
  useEffect(() => {
    if (record) return undefined;
    const controller = new AbortController();
    fetchRecord(session, place, controller.signal).then(
      (found) => setOutcome({ record: found }),
      (thrown: unknown) => setOutcome({ error: thrown }),
    );
    return () => controller.abort();
  }, []);
  const highlights = useContext(Highlights);
  useEffect(() => {
    const [area, mark] = [scroller.current!, scroller.current!.querySelector("mark")];
    const below = mark
      ? mark.getBoundingClientRect().bottom - area.getBoundingClientRect().bottom
      : 0;
    if (below > 0) area.scrollTop += below + area.clientHeight / 2;
  }, [record, highlights]);
  const forbidden = whyNoWrites(session.policy, "produce records");
  const closeDialog = (): void => setDialog(undefined);
  // The same element each time, so that a busy tail does not redraw it.
  const body = useMemo(() => record && <Fields record={record} />, [record]);

  return (
    <aside class="detail" aria-label="Record">
      <header>
        <h2>
          Partition {place.partition}, offset {String(place.offset)}
        </h2>
        {record && (
          <>
            <Button
              icon="copy"
              label="Copy the record"
              onClick={() => copyText(toJsonLine(record), "the record")}
            />
            <Button
              icon="send"
              label="Resend"
              forbidden={forbidden}
              onClick={() => setDialog("resend")}
            />
            <Button
              icon="edit"
              label="Edit and resend"
              forbidden={forbidden}
              onClick={() => setDialog("edit")}
            />
          </>
        )}
        <Button
          icon="close"
          label="Close the record"
          shortcut="Escape"
          onClick={() => adjust({ record: "" })}
        />
      </header>
      <div class="detail-body" tabIndex={0} ref={scroller}>
        {body ?? (error === undefined ? <Loading /> : <Problem error={error} />)}
      </div>
      {dialog === "resend" && <ResendDialog record={record!} onClose={closeDialog} />}
      {dialog === "edit" && <ProduceDialog topic={topic} original={record} onClose={closeDialog} />}
    </aside>
  );
}

function Fields({ record }: { record: ShownRecord }): VNode {
  const { timestamp, key, value, headers, decoded } = record;
  return (
    <>
      <dl class="pairs">
        <dt>Time</dt>
        <dd>{formatZonedTime(timestamp)}</dd>
        <dt>Key</dt>
        <dd>
          <Preview bytes={key} decoded={decoded?.key} maxBytes={2000} />
        </dd>
      </dl>
      {decoded?.problem && <p class="muted">{decoded.problem}</p>}
      {value && (value.length > 0 || decoded?.value) ? (
        <Value bytes={value} decoded={decoded?.value} />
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
      <FieldList record={record} />
    </>
  );
}

function Value({ bytes, decoded }: { bytes: Uint8Array; decoded?: string }): VNode {
  const { registry } = useSession();
  const shown = bytes.subarray(0, maxShownBytes);
  const isCut = Math.max(bytes.length, decoded?.length ?? 0) > maxShownBytes;
  const text = decoded?.slice(0, maxShownBytes) ?? toText(shown);
  const isReadable = (decoded ?? readableStart(bytes, maxShownBytes)) !== undefined;
  const canLayOut = !isCut && isJson(text);
  const schemaId = schemaIdIn(bytes);
  const { format: chosen = "" } = useRoute();
  const fitting = canLayOut ? "json" : isReadable ? "text" : "hex";
  const format = Object.hasOwn(formatNames, chosen) ? (chosen as Format) : fitting;

  let content: ComponentChildren = format === "hex" ? hexDump(shown, 8) : <Marked text={text} />;
  if (format === "json" && canLayOut) {
    content = layOutJson(text).map((token) => (
      <span class={token.kind}>
        <Marked text={token.text} />
      </span>
    ));
  }
  const copy = (): void =>
    copyText(format === "hex" ? toHex(bytes) : (decoded ?? toText(bytes)), "the value");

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
      {schemaId && (
        <p class="muted">
          Written with schema id {schemaId}.
          {!registry && " To read it, start the console with --registry."}
        </p>
      )}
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
