import type { VNode } from "preact";
import { useState } from "preact/hooks";
import { describeTopicRules, whyNoInternalTopics, whyNoWrites } from "../app/policy.ts";
import { adjust, navigate, useRoute } from "../app/route.ts";
import { useSession } from "../app/session.ts";
import { usePolled } from "../app/use-polled.ts";
import { loadDisks, sizesBy } from "../brokers/disk.ts";
import { Button, Link } from "../ui/controls.tsx";
import { ListSearch } from "../ui/list-search.tsx";
import { formatBytes, formatCount, totalOf } from "../ui/format.ts";
import { Figures, PageHeader } from "../ui/page.tsx";
import { Empty, Loaded } from "../ui/states.tsx";
import { Table, type Column } from "../ui/table.tsx";
import { toast } from "../ui/toast.tsx";
import { Health } from "./health.tsx";
import { withOffsets, type TopicRow } from "./load-topics.ts";
import { CreateTopicDialog } from "./topic-dialogs.tsx";

type Row = TopicRow & { size: number | undefined };

const columns: Column<Row>[] = [
  {
    title: "Name",
    sortBy: ({ name }) => name,
    cell: ({ name, internal }) => (
      <span class="clipped twice" title={name}>
        <Link to={{ topic: name }}>{name}</Link> {internal && <span class="badge">Internal</span>}
      </span>
    ),
  },
  {
    title: "Partitions",
    isNumber: true,
    cell: ({ partitions }) => partitions.length,
    sortBy: ({ partitions }) => partitions.length,
  },
  {
    title: "Replicas",
    isNumber: true,
    isMinor: true,
    cell: ({ partitions }) => partitions[0]?.replicas.length,
  },
  {
    title: "Records",
    isNumber: true,
    cell: ({ records }) => formatCount(records),
    sortBy: ({ records }) => records,
  },
  {
    title: "Size",
    isNumber: true,
    isMinor: true,
    cell: ({ size }) => formatBytes(size),
    sortBy: ({ size }) => size,
  },
  { title: "State", isMinor: true, cell: ({ partitions }) => <Health partitions={partitions} /> },
];

export function TopicsPage(): VNode {
  const session = useSession();
  const { admin, policy } = session;
  const { search = "", internal } = useRoute();
  const [isCreating, setIsCreating] = useState(false);
  const topics = usePolled(
    async (signal) => {
      const options = { includeInternal: !!internal, signal };
      const described = await admin.describeTopics(undefined, options);
      const [rows, disks] = await Promise.all([
        withOffsets(admin, described, signal),
        loadDisks(session, signal),
      ]);
      const sizes = sizesBy(disks, ({ topic }) => topic);
      return rows.map((row): Row => Object.assign(row, { size: sizes.get(row.name) }));
    },
    internal,
    (rows) => rows.flatMap(({ partitions }) => partitions).length,
  );
  const matching = (text: string): Row[] =>
    (topics.data ?? []).filter(({ name }) => name.toLowerCase().includes(text.toLowerCase()));

  function toggleInternal(event: Event): void {
    const reason = !internal && whyNoInternalTopics(policy);
    if (!reason) return adjust({ internal: internal ? "" : "shown" });
    event.preventDefault();
    toast(reason);
  }

  function list(all: Row[]): VNode {
    const rows = matching(search);
    if (rows.length > 0)
      return <Table label="Topics" columns={columns} rows={rows} keyOf={({ name }) => name} />;
    if (all.length > 0) {
      const clear = <Button onClick={() => adjust({ search: "" })}>Clear the search</Button>;
      return <Empty icon="search" title={`No topic's name has “${search}”`} action={clear} />;
    }
    return (
      <Empty icon="topics" title="No topics yet">
        {describeTopicRules(policy) ??
          (policy.readOnly ? "They appear here as they are made." : "Create one to get started.")}
      </Empty>
    );
  }

  return (
    <>
      <PageHeader title="Topics">
        <Button icon="refresh" label="Refresh" onClick={topics.reload} />
        <Button
          kind="primary"
          icon="plus"
          shortcut="n"
          forbidden={whyNoWrites(policy, "create topics")}
          onClick={() => setIsCreating(true)}
        >
          New topic
        </Button>
      </PageHeader>
      <Figures
        of={{
          Topics: formatCount(topics.data?.length),
          Partitions: formatCount(topics.data?.flatMap(({ partitions }) => partitions).length),
          Records: formatCount(topics.data && totalOf(topics.data.map(({ records }) => records))),
        }}
      />
      <div class="toolbar">
        <ListSearch
          label="Search topics"
          onEnter={(value) =>
            matching(value).length === 1 && navigate({ topic: matching(value)[0]!.name })
          }
        />
        <label class="check">
          <input type="checkbox" checked={!!internal} onClick={toggleInternal} />
          Internal topics
        </label>
      </div>
      <Loaded from={topics}>{list}</Loaded>
      {isCreating && <CreateTopicDialog onClose={() => setIsCreating(false)} />}
    </>
  );
}
