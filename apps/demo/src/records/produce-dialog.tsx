import type { VNode } from "preact";
import { useLayoutEffect, useState } from "preact/hooks";
import { useSession } from "../app/session.ts";
import type { TopicRow } from "../topics/load-topics.ts";
import { Segments } from "../ui/controls.tsx";
import { Field, FormDialog } from "../ui/dialog.tsx";
import { draftOf, emptyDraft, toRecord, type Draft, type Encoding } from "./draft.ts";
import type { FieldName, ShownRecord } from "./record.ts";
import { send } from "./send.ts";

const hints: Partial<Record<Encoding, string>> = {
  text: "Sent as UTF-8.",
  json: "Checked, then sent exactly as typed.",
  schema: "JSON, written with the latest schema of the topic's subject.",
  hex: "Pairs of digits, such as 00 ff 1a.",
  null: "No value at all, which deletes the key from a compacted topic.",
};

/** What was typed and not sent, until the page is closed. The key names the topic, and any record being edited. */
const drafts = new Map<string, Draft>();

interface ProduceProps {
  topic: TopicRow;
  /** A record to edit and send again. */
  original?: ShownRecord;
  onClose: () => void;
}

export function ProduceDialog({ topic, original, onClose }: ProduceProps): VNode {
  const { client, registry } = useSession();
  const name = [topic.name, original?.partition, original?.offset].join(" ");
  const [draft, setDraft] = useState(
    () => drafts.get(name) ?? (original ? draftOf(original) : emptyDraft),
  );
  function change(changes: Partial<Draft>): void {
    drafts.set(name, { ...(drafts.get(name) ?? draft), ...changes });
    setDraft(drafts.get(name)!);
  }
  const changeField = (field: FieldName, changes: Partial<Draft[FieldName]>): void =>
    change({ [field]: { ...(drafts.get(name) ?? draft)[field], ...changes } });

  useLayoutEffect(() => {
    if (draft !== emptyDraft) return;
    // A topic's consumers could not read a record that lacks its schema.
    for (const field of ["key", "value"] as const)
      registry?.getVersion(`${topic.name}-${field}`).then(
        () => changeField(field, { encoding: "schema" }),
        () => {},
      );
  }, []);

  async function produce(): Promise<void> {
    await send(client, [await toRecord(drafts.get(name) ?? draft, topic.name, registry, original)]);
    drafts.delete(name);
  }

  const schema = registry && { schema: "Schema" };
  const keyEncodings = { text: "Text", ...schema, int32: "Int32", int64: "Int64", hex: "Hex" };
  const valueEncodings = { text: "Text", json: "JSON", ...schema, hex: "Hex", null: "Tombstone" };
  const choiceFor = (field: FieldName, choices: Record<string, string | undefined>): VNode => (
    <Segments
      label={field === "key" ? "Type" : "Format"}
      choices={choices as Record<Encoding, string>}
      value={draft[field].encoding}
      onChange={(encoding) => changeField(field, { encoding })}
    />
  );
  return (
    <FormDialog
      title={`Produce to ${topic.name}`}
      action="Send"
      onSubmit={produce}
      onClose={onClose}
    >
      <div class="field-with-choice">
        <Field label="Key">
          <input
            placeholder="None"
            value={draft.key.text}
            onInput={(event) => {
              changeField("key", { text: event.currentTarget.value });
              // Another key belongs in its own partition.
              if (original && draft.partition === String(original.partition))
                change({ partition: "" });
            }}
          />
        </Field>
        {choiceFor("key", keyEncodings)}
      </div>
      <div class="field-with-choice">
        <Field
          label="Value"
          hint={
            draft.value.encoding === "schema" && original?.decoded?.value
              ? "JSON, written with this record's own schema."
              : hints[draft.value.encoding]
          }
        >
          <textarea
            rows={7}
            disabled={draft.value.encoding === "null"}
            value={draft.value.text}
            onInput={(event) => changeField("value", { text: event.currentTarget.value })}
          />
        </Field>
        {choiceFor("value", valueEncodings)}
      </div>
      <Field label="Headers" hint="One name=value on each line.">
        <textarea
          rows={2}
          placeholder="source=console"
          value={draft.headers}
          onInput={(event) => change({ headers: event.currentTarget.value })}
        />
      </Field>
      <Field label="Partition">
        <select
          value={draft.partition}
          onChange={(event) => change({ partition: event.currentTarget.value })}
        >
          <option value="">Automatic</option>
          {topic.partitions.map(({ partition }) => (
            <option key={partition}>{partition}</option>
          ))}
        </select>
      </Field>
    </FormDialog>
  );
}

export function ResendDialog({
  record,
  onClose,
}: {
  record: ShownRecord;
  onClose: () => void;
}): VNode {
  const { client } = useSession();
  const { topic, partition, offset, key, value, headers } = record;
  const resend = (): Promise<void> => send(client, [{ topic, partition, key, value, headers }]);
  return (
    <FormDialog title="Resend record" action="Send" onSubmit={resend} onClose={onClose}>
      <p>
        This writes the key, value and headers of offset {String(offset)} to partition {partition}{" "}
        of <strong>{topic}</strong> again, with the present time. Consumers get it as a new record.
      </p>
    </FormDialog>
  );
}
