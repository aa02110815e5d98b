import { createProducer } from "isokafka";
import type { VNode } from "preact";
import { useState } from "preact/hooks";
import { useSession } from "../app/session.ts";
import { Segments } from "../ui/controls.tsx";
import { Field, FormDialog } from "../ui/dialog.tsx";
import { parseNamedValues } from "../ui/named-values.ts";
import { messageOf } from "../ui/states.tsx";
import { toast } from "../ui/toast.tsx";
import type { TopicRow } from "./load-topics.ts";

const formats = { text: "Text", json: "JSON", hex: "Hex", null: "Tombstone" };
type Format = keyof typeof formats;

const hints: Record<Format, string> = {
  text: "Sent as UTF-8.",
  json: "Checked, then sent exactly as typed.",
  hex: "Pairs of digits, such as 00 ff 1a.",
  null: "No value at all, which deletes the key from a compacted topic.",
};

function toValue(text: string, format: Format): Uint8Array | string | null {
  if (format === "null") return null;
  if (format === "hex") {
    const digits = text.replace(/\s/g, "");
    if (digits.length % 2 !== 0 || /[^\da-f]/i.test(digits))
      throw new Error("The value must be pairs of hexadecimal digits.");
    return Uint8Array.from(digits.match(/../g) ?? [], (pair) => Number.parseInt(pair, 16));
  }
  try {
    if (format === "json") JSON.parse(text);
  } catch (cause) {
    throw new Error(`The value is not JSON: ${messageOf(cause)}`, { cause });
  }
  return text;
}

export function ProduceDialog({ topic, onClose }: { topic: TopicRow; onClose: () => void }): VNode {
  const { client } = useSession();
  const [format, setFormat] = useState<Format>("text");

  async function produce(field: (name: string) => string): Promise<void> {
    const record = {
      topic: topic.name,
      key: field("key") || null,
      value: toValue(field("value"), format),
      headers: parseNamedValues(field("headers"), "headers"),
      partition: field("partition") ? Number(field("partition")) : undefined,
    };
    const producer = createProducer(client);
    try {
      const { partition, offset } = await producer.send(record);
      toast(`Written to partition ${partition} at offset ${offset}.`);
    } finally {
      await producer.close();
    }
  }

  return (
    <FormDialog
      title={`Produce to ${topic.name}`}
      action="Send"
      onSubmit={produce}
      onClose={onClose}
    >
      <div class="field-row">
        <Field label="Key">
          <input name="key" placeholder="None" />
        </Field>
        <Field label="Partition">
          <select name="partition">
            <option value="">Automatic</option>
            {topic.partitions.map(({ partition }) => (
              <option key={partition}>{partition}</option>
            ))}
          </select>
        </Field>
      </div>
      <div class="field-with-choice">
        <Field label="Value" hint={hints[format]}>
          <textarea name="value" rows={7} disabled={format === "null"} />
        </Field>
        <Segments label="Format" choices={formats} value={format} onChange={setFormat} />
      </div>
      <Field label="Headers" hint="One name=value on each line.">
        <textarea name="headers" rows={2} placeholder="source=console" />
      </Field>
    </FormDialog>
  );
}
