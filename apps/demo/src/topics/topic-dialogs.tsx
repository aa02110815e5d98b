import type { VNode } from "preact";
import { describeTopicRules } from "../app/policy.ts";
import { navigate } from "../app/route.ts";
import { useSession } from "../app/session.ts";
import { Field, FormDialog } from "../ui/dialog.tsx";
import { parseNamedValues } from "../ui/named-values.ts";
import { toast } from "../ui/toast.tsx";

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

export function DeleteTopicDialog(props: { topic: string; onClose: () => void }): VNode {
  const { topic, onClose } = props;
  const { admin } = useSession();

  async function remove(field: (name: string) => string): Promise<void> {
    if (field("name") !== topic) throw new Error(`That is not “${topic}”, so nothing was deleted.`);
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
      <Field label="Type the topic's name to confirm">
        <input name="name" required />
      </Field>
    </FormDialog>
  );
}
