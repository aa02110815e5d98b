import type { VNode } from "preact";
import { useState } from "preact/hooks";
import { describeTopicRules } from "../app/policy.ts";
import { navigate } from "../app/route.ts";
import { useSession } from "../app/session.ts";
import { Field, FormDialog } from "../ui/dialog.tsx";
import { formatCount, plural } from "../ui/format.ts";
import { parseNamedValues } from "../ui/named-values.ts";
import { toast } from "../ui/toast.tsx";
import type { TopicRow } from "./load-topics.ts";

const numberOrDefault = (text: string): number | undefined => (text ? Number(text) : undefined);

export function CreateTopicDialog({ onClose }: { onClose: () => void }): VNode {
  const { admin, policy } = useSession();

  async function create(field: (name: string) => string): Promise<void> {
    const name = field("name").trim();
    await admin.createTopics([
      {
        name,
        partitions: numberOrDefault(field("partitions")),
        replicationFactor: numberOrDefault(field("replicas")),
        configs: Object.fromEntries(parseNamedValues(field("configs"), "configuration")),
      },
    ]);
    toast(`Created ${name}.`);
    navigate({ topic: name });
  }

  return (
    <FormDialog title="New topic" action="Create" onSubmit={create} onClose={onClose}>
      <Field
        label="Name"
        hint={describeTopicRules(policy) ?? "Letters, digits, dots, hyphens and underscores."}
      >
        <input name="name" required />
      </Field>
      <div class="field-row">
        <Field label="Partitions">
          <input name="partitions" type="number" min={1} placeholder="Broker's default" />
        </Field>
        <Field label="Replicas">
          <input name="replicas" type="number" min={1} placeholder="Broker's default" />
        </Field>
      </div>
      <Field label="Configuration" hint="One name=value on each line.">
        <textarea name="configs" rows={2} placeholder="cleanup.policy=compact" />
      </Field>
    </FormDialog>
  );
}

function checkName(typed: string, topic: string): void {
  if (typed !== topic) throw new Error(`That is not “${topic}”, so nothing was deleted.`);
}

function NameCheck(): VNode {
  return (
    <Field label="Type the topic's name to confirm">
      <input name="name" required />
    </Field>
  );
}

export function AddPartitionsDialog({
  topic,
  onClose,
}: {
  topic: TopicRow;
  onClose: () => void;
}): VNode {
  const { admin } = useSession();
  const { name, partitions } = topic;

  async function add(field: (name: string) => string): Promise<void> {
    const totalPartitions = Number(field("total"));
    await admin.addPartitions([{ topic: name, totalPartitions }]);
    toast(`${name} has ${plural(totalPartitions, "partition")}.`);
  }

  return (
    <FormDialog title="Add partitions" action="Add" isDangerous onSubmit={add} onClose={onClose}>
      <Field label="Partitions in all">
        <input
          name="total"
          type="number"
          min={partitions.length + 1}
          defaultValue={String(partitions.length + 1)}
          required
        />
      </Field>
      <p>
        <strong>{name}</strong> has {formatCount(partitions.length)} now. Partitions cannot be
        removed, and most keys will go to another partition than their earlier records.
      </p>
    </FormDialog>
  );
}

export function EmptyTopicDialog(props: { topic: TopicRow; onClose: () => void }): VNode {
  const { admin } = useSession();
  // As it was when the dialog opened, so that no more is deleted than it says.
  const [{ name, partitions, records }] = useState(props.topic);

  async function empty(field: (name: string) => string): Promise<void> {
    checkName(field("name"), name);
    if (records === null) throw new Error("A partition cannot be reached, so nothing was deleted.");
    await admin.deleteRecords(
      partitions.map(({ partition, endOffset }) => ({
        topic: name,
        partition,
        offset: endOffset!,
      })),
    );
    toast(`Emptied ${name}.`);
  }

  return (
    <FormDialog
      title="Empty topic"
      action="Delete the records"
      isDangerous
      onSubmit={empty}
      onClose={props.onClose}
    >
      <p>
        This deletes the {records === null ? "records" : plural(records, "record")} now in{" "}
        <strong>{name}</strong>, and keeps the topic. It cannot be undone. Kafka refuses it for a
        topic whose cleanup.policy is only compact.
      </p>
      <NameCheck />
    </FormDialog>
  );
}

export function DeleteTopicDialog(props: { topic: string; onClose: () => void }): VNode {
  const { topic, onClose } = props;
  const { admin } = useSession();

  async function remove(field: (name: string) => string): Promise<void> {
    checkName(field("name"), topic);
    await admin.deleteTopics([topic]);
    toast(`Deleted ${topic}.`);
    navigate({});
  }

  return (
    <FormDialog
      title="Delete topic"
      action="Delete for good"
      isDangerous
      onSubmit={remove}
      onClose={onClose}
    >
      <p>
        This deletes <strong>{topic}</strong> and all its records. It cannot be undone.
      </p>
      <NameCheck />
    </FormDialog>
  );
}
