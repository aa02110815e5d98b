import type { KafkaError, ProducerRecord } from "isokafka";
import type { VNode } from "preact";
import { useEffect, useMemo, useState } from "preact/hooks";
import { useSession } from "../app/session.ts";
import { parsePath } from "../search/parse.ts";
import { Field, FormDialog } from "../ui/dialog.tsx";
import { formatBytes, plural } from "../ui/format.ts";
import { messageOf, Problem } from "../ui/states.tsx";
import { fieldText, parseJson, valuesAt } from "./fields.ts";
import { recordsIn, type FileKind, type FileRecord } from "./file-records.ts";
import { Preview } from "./preview.tsx";
import { send } from "./send.ts";

const maxFileBytes = 64_000_000;

export function FileDialog({ topic, onClose }: { topic: string; onClose: () => void }): VNode {
  const { client, registry } = useSession();
  const [file, setFile] = useState<{ bytes?: Uint8Array; error?: unknown }>({});
  const [kind, setKind] = useState<FileKind>("auto");
  // A registry that cannot be asked may well have one, and then sending fails rather than write plain text.
  const [hasSchema, setHasSchema] = useState(!!registry);
  useEffect(() => {
    registry
      ?.getVersion(`${topic}-value`)
      .catch((thrown: KafkaError) => setHasSchema(thrown.code !== "SCHEMA_NOT_FOUND"));
  }, []);
  const read = useMemo((): { records?: FileRecord[]; what?: string; error?: unknown } => {
    try {
      return file.bytes ? recordsIn(file.bytes, kind) : { error: file.error };
    } catch (error) {
      return { error };
    }
  }, [file, kind]);

  function choose(chosen: File | undefined): void {
    const isTooLarge = !!chosen && chosen.size > maxFileBytes;
    setFile({
      error: isTooLarge
        ? `The file is over ${formatBytes(maxFileBytes)}. Use isokafka produce.`
        : undefined,
    });
    if (!isTooLarge)
      chosen?.arrayBuffer().then(
        (buffer) => setFile({ bytes: new Uint8Array(buffer) }),
        (error: unknown) => setFile({ error }),
      );
  }

  /** All are made before any is sent, so that a bad one leaves the topic as it was. */
  async function produce(field: (name: string) => string): Promise<void> {
    if (!read.records?.length) throw new Error("There are no records to send.");
    const path = parsePath(field("keyField").trim());
    const serializer = field("schema") ? registry?.jsonText() : undefined;
    const records: ProducerRecord[] = [];
    for (const [index, each] of read.records.entries()) {
      const record: ProducerRecord = { topic, ...each };
      try {
        if (typeof each.value === "string" && path.length > 0) {
          const [key] = valuesAt(parseJson(each.value), path);
          if (key === undefined) throw new Error(`It has no field “${field("keyField")}”.`);
          record.key = key === null ? null : fieldText(key);
        }
        if (typeof each.value === "string" && serializer)
          record.value = await serializer.serialize(each.value, { topic, field: "value" });
      } catch (cause) {
        throw new Error(`Nothing was sent, because of record ${index + 1}. ${messageOf(cause)}`, {
          cause,
        });
      }
      records.push(record);
    }
    await send(client, records);
  }

  const first = read.records?.[0]?.value;
  const hasText = typeof first === "string";
  return (
    <FormDialog
      title={`Produce a file to ${topic}`}
      action="Send"
      onSubmit={produce}
      onClose={onClose}
    >
      <Field
        label="File"
        hint="Lines, JSON, or an export in JSON Lines. For CSV, use isokafka produce."
      >
        <input type="file" required onChange={(event) => choose(event.currentTarget.files?.[0])} />
      </Field>
      <div class="field-row">
        <Field label="A record for">
          <select value={kind} onChange={(event) => setKind(event.currentTarget.value as FileKind)}>
            <option value="auto">Each JSON value or line</option>
            <option value="lines">Each line</option>
            <option value="whole">The whole file</option>
          </select>
        </Field>
        <Field label="Key field">
          <input name="keyField" placeholder="None" disabled={!hasText} />
        </Field>
      </div>
      {hasSchema && hasText && (
        <label class="check">
          <input type="checkbox" name="schema" defaultChecked />
          Write values with the topic's schema
        </label>
      )}
      <Problem error={read.error} />
      {read.records && (
        <div role="status" aria-label="Preview">
          <p>
            This writes <strong>{plural(read.records.length, "record")}</strong>, from {read.what}.
          </p>
          {first !== undefined && (
            <code>
              <Preview bytes={hasText ? new TextEncoder().encode(first) : first} maxBytes={200} />
            </code>
          )}
        </div>
      )}
    </FormDialog>
  );
}
