import { KafkaError, type Acl } from "isokafka";
import type { VNode } from "preact";
import { useState } from "preact/hooks";
import { whyNoCluster } from "../app/policy.ts";
import { useRoute } from "../app/route.ts";
import { useSession } from "../app/session.ts";
import { usePolled } from "../app/use-polled.ts";
import { Button } from "../ui/controls.tsx";
import { ListSearch } from "../ui/list-search.tsx";
import { PageHeader } from "../ui/page.tsx";
import { Empty, Loaded } from "../ui/states.tsx";
import { Table, type Column } from "../ui/table.tsx";
import { CreateAclDialog, DeleteAclDialog } from "./acl-dialogs.tsx";

const textOf = (acl: Acl): string => Object.values(acl).join(" ");

export function AclsPage(): VNode {
  const { admin, policy } = useSession();
  const { search = "" } = useRoute();
  const refusal = whyNoCluster(policy, "ACLs");
  const [dialog, setDialog] = useState<"create" | Acl>();
  const acls = usePolled(
    async (signal) => (refusal ? [] : admin.listAcls({}, { signal })),
    "",
    ({ length }) => length,
  );
  const isOff = acls.error instanceof KafkaError && acls.error.code === "SECURITY_DISABLED";

  if (refusal || isOff) {
    return (
      <>
        <PageHeader title="ACLs" />
        <Empty icon="lock" title="No ACLs to show">
          {refusal ?? "The cluster has no authorizer, so everyone may do everything."}
        </Empty>
      </>
    );
  }

  const plain = (title: string, name: keyof Acl, isMinor = false): Column<Acl> => ({
    title,
    isMinor,
    cell: (acl) => acl[name],
    sortBy: (acl) => acl[name],
  });
  const columns: Column<Acl>[] = [
    plain("Principal", "principal"),
    {
      ...plain("Access", "operation"),
      cell: ({ permission, operation }) => (
        <span
          class={`badge ${permission === "allow" ? "good" : "danger"}`}
        >{`${permission} ${operation}`}</span>
      ),
    },
    plain("Resource", "resourceType", true),
    plain("Name", "resourceName"),
    plain("Pattern", "pattern", true),
    plain("Host", "host", true),
    {
      title: "Delete",
      isAction: true,
      cell: (acl) => (
        <Button icon="trash" label={`Delete ${textOf(acl)}`} onClick={() => setDialog(acl)} />
      ),
    },
  ];

  function list(all: Acl[]): VNode {
    const words = search.toLowerCase().split(/\s+/);
    const rows = all.filter((acl) =>
      words.every((word) => textOf(acl).toLowerCase().includes(word)),
    );
    if (rows.length === 0)
      return <Empty icon="lock" title={search ? `No ACL has “${search}”` : "No ACLs yet"} />;
    return (
      <Table
        label="ACLs"
        columns={columns}
        rows={rows.sort((left, right) => textOf(left).localeCompare(textOf(right)))}
        keyOf={textOf}
      />
    );
  }

  function closeDialog(): void {
    setDialog(undefined);
    acls.reload();
  }

  return (
    <>
      <PageHeader title="ACLs">
        <Button kind="primary" icon="plus" shortcut="n" onClick={() => setDialog("create")}>
          New ACL
        </Button>
      </PageHeader>
      <div class="toolbar">
        <ListSearch label="Search ACLs" />
      </div>
      <Loaded from={acls}>{list}</Loaded>
      {dialog === "create" && <CreateAclDialog onClose={closeDialog} />}
      {typeof dialog === "object" && <DeleteAclDialog acl={dialog} onClose={closeDialog} />}
    </>
  );
}
