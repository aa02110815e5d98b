import type { GroupLag, MemberDescription } from "isokafka";
import type { VNode } from "preact";
import { useSession } from "../app/session.ts";
import { usePolled } from "../app/use-polled.ts";
import { Link } from "../ui/controls.tsx";
import { formatCount } from "../ui/format.ts";
import { Figures, PageHeader } from "../ui/page.tsx";
import { Loaded } from "../ui/states.tsx";
import { Table, type Column } from "../ui/table.tsx";
import { GroupStateBadge } from "./group-state.tsx";
import { loadGroup, type GroupDetails } from "./load-group.ts";

/** A committed offset leads to the records that the group has yet to finish. */
function CommittedOffset({ topic, partition, offset }: GroupLag): VNode {
  if (offset === null) return <span class="muted">None yet</span>;
  const to = { topic, partition: String(partition), from: "offset", offset: String(offset) };
  return <Link to={to}>{formatCount(offset)}</Link>;
}

const lagColumns: Column<GroupLag>[] = [
  { title: "Topic", cell: ({ topic }) => <Link to={{ topic }}>{topic}</Link> },
  { title: "Partition", isNumber: true, cell: ({ partition }) => partition },
  { title: "Committed", isNumber: true, cell: (row) => <CommittedOffset {...row} /> },
  { title: "End offset", isNumber: true, isMinor: true, cell: (row) => formatCount(row.endOffset) },
  { title: "Lag", isNumber: true, cell: ({ lag }) => formatCount(lag) },
  { title: "Member", isMinor: true, cell: (row) => <code>{row.memberIds.join(", ") || "–"}</code> },
];

const memberColumns: Column<MemberDescription>[] = [
  { title: "Client", cell: ({ clientId }) => clientId },
  { title: "Member", isMinor: true, cell: ({ memberId }) => <code>{memberId}</code> },
  { title: "Host", cell: ({ host }) => host },
  { title: "Partitions", isNumber: true, cell: ({ assignment }) => assignment.length },
];

function Details({ state, type, lag, members, partitions }: GroupDetails): VNode {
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
  const { admin } = useSession();
  const polled = usePolled((signal) => loadGroup(admin, group, signal));
  return (
    <>
      <PageHeader title={group} parent={["Groups", { view: "groups" }]} />
      <Loaded from={polled}>{(details) => <Details {...details} />}</Loaded>
    </>
  );
}
