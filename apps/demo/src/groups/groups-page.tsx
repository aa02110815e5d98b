import type { ListedGroup } from "isokafka";
import type { VNode } from "preact";
import { describeGroupRules } from "../app/policy.ts";
import { navigate, useRoute } from "../app/route.ts";
import { useSession } from "../app/session.ts";
import { usePolled } from "../app/use-polled.ts";
import { Link } from "../ui/controls.tsx";
import { ListSearch } from "../ui/list-search.tsx";
import { formatCount } from "../ui/format.ts";
import { PageHeader } from "../ui/page.tsx";
import { Empty, Loaded, messageOf } from "../ui/states.tsx";
import { Table, type Column } from "../ui/table.tsx";
import { GroupStateBadge } from "./group-state.tsx";
import { loadGroup, type GroupDetails } from "./load-group.ts";

interface GroupRow extends ListedGroup {
  details?: GroupDetails;
  /** Why there are no details. */
  problem?: string;
}

/** Each group's lag takes several requests, at every refresh. */
const maxGroups = 50;

const columns: Column<GroupRow>[] = [
  {
    title: "Name",
    cell: ({ group }) => <Link to={{ group }}>{group}</Link>,
    sortBy: ({ group }) => group,
  },
  {
    title: "State",
    cell: (row) => <GroupStateBadge state={row.details?.state ?? row.state} />,
    sortBy: (row) => row.details?.state ?? row.state,
  },
  { title: "Type", isMinor: true, cell: ({ type }) => type },
  {
    title: "Topics",
    isMinor: true,
    cell: ({ details }) => [...new Set(details?.partitions.map(({ topic }) => topic))].join(", "),
  },
  {
    title: "Members",
    sortBy: ({ details }) => details?.members.length,
    isNumber: true,
    isMinor: true,
    cell: ({ details }) => formatCount(details?.members.length),
  },
  {
    title: "Lag",
    sortBy: ({ details }) => details?.lag,
    isNumber: true,
    cell: ({ details, problem }) =>
      problem ? (
        <span class="badge warning" title={problem}>
          Unavailable
        </span>
      ) : (
        formatCount(details?.lag)
      ),
  },
];

export function GroupsPage(): VNode {
  const { admin, policy } = useSession();
  const { search = "" } = useRoute();
  const groups = usePolled(
    async (signal) => {
      const all = await admin.listGroups({ signal });
      const found = all.filter(({ group }) => group.toLowerCase().includes(search.toLowerCase()));
      const loading = found.slice(0, maxGroups).map((listed): Promise<GroupRow> =>
        loadGroup(admin, listed.group, signal).then(
          (details) => ({ ...listed, details }),
          (error: unknown) => ({ ...listed, problem: messageOf(error) }),
        ),
      );
      return { all, count: found.length, rows: await Promise.all(loading) };
    },
    search,
    ({ all, rows }) => all.length + rows.length * 4,
  );

  async function openOnly(text: string): Promise<void> {
    const all = groups.data?.all ?? (await admin.listGroups().catch(() => []));
    const found = all.filter(({ group }) => group.toLowerCase().includes(text.toLowerCase()));
    if (found.length === 1) navigate({ group: found[0]!.group });
  }

  function list({ count, rows }: { count: number; rows: GroupRow[] }): VNode {
    if (count === 0 && search)
      return <Empty icon="search" title={`No group's name has “${search}”`} />;
    if (count === 0) {
      return (
        <Empty icon="groups" title="No groups to show">
          {describeGroupRules(policy) ??
            "A group appears once a consumer joins it. The console's own tail needs none."}
        </Empty>
      );
    }
    return (
      <>
        <Table label="Groups" columns={columns} rows={rows} keyOf={({ group }) => group} />
        {count > rows.length && (
          <p class="muted">
            The first {rows.length} of {formatCount(count)} groups. Search to find the others.
          </p>
        )}
      </>
    );
  }

  return (
    <>
      <PageHeader title="Groups" />
      <div class="toolbar">
        <ListSearch label="Search groups" onEnter={(value) => void openOnly(value)} />
      </div>
      <Loaded from={groups}>{list}</Loaded>
    </>
  );
}
