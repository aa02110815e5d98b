import type { Admin } from "isokafka";
import type { VNode } from "preact";
import { describeGroupRules } from "../app/policy.ts";
import { useSession } from "../app/session.ts";
import { usePolled } from "../app/use-polled.ts";
import { GroupStateBadge } from "../groups/group-state.tsx";
import { LagChart } from "../groups/lag-chart.tsx";
import { loadGroup, type GroupDetails } from "../groups/load-group.ts";
import { Link } from "../ui/controls.tsx";
import { formatCount, plural } from "../ui/format.ts";
import { Empty, Loaded } from "../ui/states.tsx";
import { Table, type Column } from "../ui/table.tsx";

interface Consumers {
  groups: GroupDetails[];
  /** That of the group which is furthest behind. */
  lag: bigint | null;
  askedCount: number;
  failedCount: number;
}

const groupsAtOnce = 20;

const columns: Column<GroupDetails>[] = [
  {
    title: "Group",
    cell: ({ group }) => <Link to={{ group }}>{group}</Link>,
    sortBy: ({ group }) => group,
  },
  {
    title: "State",
    cell: ({ state }) => <GroupStateBadge state={state} />,
    sortBy: ({ state }) => state,
  },
  {
    title: "Members",
    isNumber: true,
    isMinor: true,
    cell: ({ members }) => members.length,
    sortBy: ({ members }) => members.length,
  },
  { title: "Lag", isNumber: true, cell: ({ lag }) => formatCount(lag), sortBy: ({ lag }) => lag },
];

/** Kafka has no list of a topic's groups, so each group is asked. One with no members matters only if it has offsets. */
async function loadConsumers(admin: Admin, topic: string, signal: AbortSignal): Promise<Consumers> {
  const all = await admin.listGroups({ signal });
  const outcomes: PromiseSettledResult<GroupDetails | undefined>[] = [];
  for (let start = 0; start < all.length; start += groupsAtOnce) {
    const asked = all.slice(start, start + groupsAtOnce).map(async ({ group, state }) => {
      const offsets =
        state === "empty" ? await admin.listGroupOffsets(group, { signal }) : undefined;
      return offsets?.every((each) => each.topic !== topic)
        ? undefined
        : loadGroup(admin, group, signal, topic);
    });
    outcomes.push(...(await Promise.allSettled(asked)));
    signal.throwIfAborted();
  }
  const groups = outcomes.flatMap((each) =>
    each.status === "fulfilled" && each.value?.partitions.length ? [each.value] : [],
  );
  const lag = groups.reduce<bigint | null>(
    (most, each) => ((each.lag ?? -1n) > (most ?? -1n) ? each.lag : most),
    null,
  );
  return {
    groups,
    lag,
    askedCount: all.length,
    failedCount: outcomes.filter(({ status }) => status === "rejected").length,
  };
}

export function TopicConsumers({ topic }: { topic: string }): VNode {
  const { admin, policy } = useSession();
  const polled = usePolled(
    (signal) => loadConsumers(admin, topic, signal),
    "",
    ({ askedCount }) => askedCount,
  );
  return (
    <Loaded from={polled}>
      {(consumers) => (
        <>
          <LagChart reading={consumers} />
          {consumers.groups.length > 0 ? (
            <Table
              label="Consumers"
              columns={columns}
              rows={consumers.groups}
              keyOf={({ group }) => group}
            />
          ) : (
            <Empty icon="groups" title="No group reads this topic">
              {describeGroupRules(policy)}
            </Empty>
          )}
          {consumers.groups.length > 1 && (
            <p class="muted">The chart follows whichever group is furthest behind.</p>
          )}
          {consumers.failedCount > 0 && (
            <p class="muted">{plural(consumers.failedCount, "group")} could not be asked.</p>
          )}
        </>
      )}
    </Loaded>
  );
}
