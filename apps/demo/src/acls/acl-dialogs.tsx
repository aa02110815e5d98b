import type { Acl, NewAcl } from "isokafka";
import type { VNode } from "preact";
import { useSession } from "../app/session.ts";
import { Field, FormDialog } from "../ui/dialog.tsx";
import { toast } from "../ui/toast.tsx";

const choices = {
  permission: ["allow", "deny"],
  operation: [
    "read",
    "write",
    "describe",
    "create",
    "delete",
    "alter",
    "describe-configs",
    "alter-configs",
    "cluster-action",
    "idempotent-write",
    "all",
  ],
  resourceType: ["topic", "group", "transactional-id", "cluster"],
  pattern: ["literal", "prefixed"],
} satisfies { [Name in keyof NewAcl]?: NewAcl[Name][] };

function Choice({ label, name }: { label: string; name: keyof typeof choices }): VNode {
  return (
    <Field label={label}>
      <select name={name}>
        {choices[name].map((each) => (
          <option key={each}>{each}</option>
        ))}
      </select>
    </Field>
  );
}

export function CreateAclDialog({ onClose }: { onClose: () => void }): VNode {
  const { admin } = useSession();

  async function create(field: (name: string) => string): Promise<void> {
    const names = ["principal", "resourceName", "host", ...Object.keys(choices)].filter(
      (name) => field(name).trim() !== "",
    );
    await admin.createAcls([
      Object.fromEntries(names.map((name) => [name, field(name).trim()])) as unknown as NewAcl,
    ]);
    toast("Created the ACL.");
  }

  return (
    <FormDialog title="New ACL" action="Create" onSubmit={create} onClose={onClose}>
      <Field label="Principal">
        <input name="principal" placeholder="User:alice" required />
      </Field>
      <div class="field-row">
        <Choice label="Permission" name="permission" />
        <Choice label="Operation" name="operation" />
        <Choice label="Resource" name="resourceType" />
        <Field label="Name">
          <input name="resourceName" placeholder="* for all" />
        </Field>
        <Choice label="Pattern" name="pattern" />
        <Field label="Host">
          <input name="host" placeholder="Any" />
        </Field>
      </div>
      <p class="muted">
        Once a resource has an ACL, Kafka shuts out everyone whom no ACL allows, except super users.
      </p>
    </FormDialog>
  );
}

export function DeleteAclDialog({ acl, onClose }: { acl: Acl; onClose: () => void }): VNode {
  const { admin } = useSession();

  async function remove(): Promise<void> {
    await admin.deleteAcls([acl], { exact: true });
    toast("Deleted the ACL.");
  }

  return (
    <FormDialog
      title="Delete ACL"
      action="Delete for good"
      isDangerous
      onSubmit={remove}
      onClose={onClose}
    >
      <p>
        This deletes the ACL that {acl.permission === "deny" ? "denies" : "allows"}{" "}
        <strong>{acl.principal}</strong> the operation <strong>{acl.operation}</strong> on{" "}
        {acl.pattern === "prefixed"
          ? `each ${acl.resourceType} that starts with`
          : `the ${acl.resourceType}`}{" "}
        <strong>{acl.resourceName}</strong>, from {acl.host === "*" ? "any host" : acl.host}.
      </p>
    </FormDialog>
  );
}
