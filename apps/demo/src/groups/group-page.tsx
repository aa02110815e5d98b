import type { GroupLag, MemberDescription } from "isokafka";
import type { VNode } from "preact";
import { useState } from "preact/hooks";
import { whyNoWrites } from "../app/policy.ts";
import { useSession } from "../app/session.ts";
import { usePolled } from "../app/use-polled.ts";
import { Button, Link } from "../ui/controls.tsx";
import { formatCount } from "../ui/format.ts";
import { Figures, PageHeader } from "../ui/page.tsx";
import { Loaded } from "../ui/states.tsx";
import { Table, type Column } from "../ui/table.tsx";
import { DeleteGroupDialog, ResetDialog } from "./group-dialogs.tsx";
import { GroupStateBadge } from "./group-state.tsx";
import { LagChart } from "./lag-chart.tsx";
import { loadGroup, type GroupDetails } from "./load-group.ts";

/** A committed offset leads to the records that the group has yet to finish. */
function CommittedOffset({ topic, partition, offset }: GroupLag): VNode {
  if (offset === null) return <span class="muted">None yet</span>;
  const to = { topic, partition: String(partition), from: "offset", offset: String(offset) };
  return <Link to={to}>{formatCount(offset)}</Link>;
}

const lagColumns: Column<GroupLag>[] = [
  {
    title: "Topic",
    cell: ({ topic }) => <Link to={{ topic }}>{topic}</Link>,
    sortBy: ({ topic }) => topic,
  },
  {
    title: "Partition",
    isNumber: true,
    cell: ({ partition }) => partition,
    sortBy: ({ partition }) => partition,
  },
  { title: "Committed", isNumber: true, cell: (row) => <CommittedOffset {...row} /> },
  { title: "End offset", isNumber: true, isMinor: true, cell: (row) => formatCount(row.endOffset) },
  { title: "Lag", isNumber: true, cell: ({ lag }) => formatCount(lag), sortBy: ({ lag }) => lag },
  { title: "Member", isMinor: true, cell: (row) => <code>{row.memberIds.join(", ") || "–"}</code> },
];

const memberColumns: Column<MemberDescription>[] = [
  { title: "Client", cell: ({ clientId }) => clientId },
  { title: "Member", isMinor: true, cell: ({ memberId }) => <code>{memberId}</code> },
  { title: "Host", cell: ({ host }) => host },
  { title: "Partitions", isNumber: true, cell: ({ assignment }) => assignment.length },
];

function Details({ details }: { details: GroupDetails }): VNode {
  const { state, type, lag, members, partitions } = details;
  return (
    <>
      <Figures
        of={{
          State: <GroupStateBadge state={state} />,
          Type: type,
          Members: members.length,
          Lag: formatCount(lag),
        }}
      />
      <LagChart reading={details} />
      <h2>Partitions</h2>
      {partitions.length === 0 ? (
        <p class="muted">The group holds no partition and has committed no offset.</p>
      ) : (
        <Table
          label="Lag"
          columns={lagColumns}
          rows={partitions}
          keyOf={({ topic, partition }) => `${topic} ${partition}`}
        />
      )}
      <h2>Members</h2>
      {members.length === 0 ? (
        <p class="muted">No consumer is running.</p>
      ) : (
        <Table
          label="Members"
          columns={memberColumns}
          rows={members}
          keyOf={({ memberId }) => memberId}
        />
      )}
    </>
  );
}

export function GroupPage({ group }: { group: string }): VNode {
  const { admin, policy } = useSession();
  const polled = usePolled((signal) => loadGroup(admin, group, signal));
  const { data } = polled;
  const [dialog, setDialog] = useState<"reset" | "delete">();
  const whyNot = (action: string): string | undefined =>
    whyNoWrites(policy, action) ??
    (data?.members.length
      ? `Kafka cannot ${action} while the group has members. Stop its consumers first.`
      : undefined);

  function closeDialog(): void {
    setDialog(undefined);
    polled.reload();
  }

  return (
    <>
      <PageHeader title={group} parent={["Groups", { view: "groups" }]}>
        <Button
          icon="trash"
          disabled={!data}
          forbidden={whyNot("delete a group")}
          onClick={() => setDialog("delete")}
        >
          Delete
        </Button>
        <Button
          kind="primary"
          icon="refresh"
          disabled={!data?.partitions.length}
          forbidden={whyNot("reset offsets")}
          onClick={() => setDialog("reset")}
        >
          Reset offsets
        </Button>
      </PageHeader>
      <Loaded from={polled}>{(details) => <Details details={details} />}</Loaded>
      {dialog === "reset" && data && <ResetDialog details={data} onClose={closeDialog} />}
      {dialog === "delete" && data && <DeleteGroupDialog details={data} onClose={closeDialog} />}
    </>
  );
}
