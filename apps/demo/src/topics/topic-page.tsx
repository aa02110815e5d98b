import { KafkaError, type ConfigEntry } from "isokafka";
import type { VNode } from "preact";
import { useState } from "preact/hooks";
import { whyNoWrites } from "../app/policy.ts";
import { useRoute } from "../app/route.ts";
import { useSession } from "../app/session.ts";
import { usePolled } from "../app/use-polled.ts";
import { TailView } from "../tail/tail-view.tsx";
import { Button, Link } from "../ui/controls.tsx";
import { formatCount, plural } from "../ui/format.ts";
import { PageHeader } from "../ui/page.tsx";
import { Empty, Loaded } from "../ui/states.tsx";
import { Table, type Column } from "../ui/table.tsx";
import { Health } from "./health.tsx";
import { withOffsets, type PartitionRow, type TopicRow } from "./load-topics.ts";
import { ProduceDialog } from "./produce-dialog.tsx";
import { DeleteTopicDialog } from "./topic-dialogs.tsx";

const tabs = { "": "Records", partitions: "Partitions", configuration: "Configuration" };

export function TopicPage({ topic }: { topic: string }): VNode {
  const { admin, policy } = useSession();
  const route = useRoute();
  const tab = Object.hasOwn(tabs, route.tab ?? "") ? (route.tab ?? "") : "";
  const [dialog, setDialog] = useState<"produce" | "delete">();
  const closeDialog = (): void => setDialog(undefined);
  const polled = usePolled(async (signal) => {
    const described = await admin.describeTopics([topic], { signal });
    return (await withOffsets(admin, described, signal))[0]!;
  });
  const { data, error } = polled;

  if (error instanceof KafkaError && error.code === "UNKNOWN_TOPIC_OR_PARTITION") {
    return (
      <>
        <PageHeader title={topic} parent={["Topics", {}]} />
        <Empty icon="topics" title="There is no such topic">
          It may have been deleted. <Link to={{}}>See all topics</Link>
        </Empty>
      </>
    );
  }

  function content(row: TopicRow): VNode {
    if (tab === "partitions") return <Partitions topic={row} />;
    if (tab === "configuration") return <Configuration topic={topic} />;
    return <TailView topic={row} />;
  }

  return (
    <>
      <PageHeader title={topic} parent={["Topics", {}]} summary={data && summarize(data)}>
        <Button
          icon="trash"
          disabled={!data}
          forbidden={whyNoWrites(policy, "delete topics")}
          onClick={() => setDialog("delete")}
        >
          Delete
        </Button>
        <Button
          kind="primary"
          icon="send"
          shortcut="n"
          disabled={!data}
          forbidden={whyNoWrites(policy, "produce records")}
          onClick={() => setDialog("produce")}
        >
          Produce
        </Button>
      </PageHeader>
      <nav class="tabs" aria-label="Topic">
        {Object.entries(tabs).map(([name, label]) => (
          <Link key={name} to={{ ...route, tab: name }} isCurrent={name === tab}>
            {label}
          </Link>
        ))}
      </nav>
      <Loaded from={polled}>{content}</Loaded>
      {dialog === "produce" && data && <ProduceDialog topic={data} onClose={closeDialog} />}
      {dialog === "delete" && <DeleteTopicDialog topic={topic} onClose={closeDialog} />}
    </>
  );
}

function summarize({ partitions, records }: TopicRow): string {
  const size = plural(partitions.length, "partition");
  return records === null ? size : `${size} · ${plural(records, "record")}`;
}

function Partitions({ topic }: { topic: TopicRow }): VNode {
  const columns: Column<PartitionRow>[] = [
    {
      title: "Partition",
      cell: ({ partition }) => (
        <Link to={{ topic: topic.name, partition: String(partition) }}>{partition}</Link>
      ),
    },
    { title: "Leader", isMinor: true, cell: ({ leader }) => leader ?? "–" },
    { title: "Replicas", isMinor: true, cell: ({ replicas }) => replicas.join(", ") },
    { title: "In sync", isMinor: true, cell: ({ inSyncReplicas }) => inSyncReplicas.join(", ") },
    { title: "First offset", isNumber: true, cell: (row) => formatCount(row.firstOffset) },
    { title: "End offset", isNumber: true, cell: (row) => formatCount(row.endOffset) },
    { title: "Records", isNumber: true, cell: (row) => formatCount(row.records) },
    { title: "State", isMinor: true, cell: (row) => <Health partitions={[row]} /> },
  ];
  return (
    <Table
      label="Partitions"
      columns={columns}
      rows={topic.partitions}
      keyOf={({ partition }) => partition}
    />
  );
}

const configColumns: Column<[string, ConfigEntry]>[] = [
  { title: "Name", cell: ([name]) => <code>{name}</code> },
  {
    title: "Value",
    cell: ([, entry]) => <code>{entry.sensitive ? "(hidden)" : entry.value}</code>,
  },
  {
    title: "Set by",
    isMinor: true,
    cell: ([, { source }]) => (
      <span class={source === "topic" ? "badge accent" : "muted"}>{source}</span>
    ),
  },
];

function Configuration({ topic }: { topic: string }): VNode {
  const { admin } = useSession();
  const entries = usePolled(async (signal) => {
    const [found] = await admin.describeConfigs([{ type: "topic", name: topic }], { signal });
    const rank = ([, { source }]: [string, ConfigEntry]): number => Number(source !== "topic");
    return Object.entries(found!.configs).sort((left, right) => rank(left) - rank(right));
  });
  return (
    <Loaded from={entries}>
      {(rows) => (
        <Table label="Configuration" columns={configColumns} rows={rows} keyOf={([name]) => name} />
      )}
    </Loaded>
  );
}
