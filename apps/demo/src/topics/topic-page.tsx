import { KafkaError } from "isokafka";
import type { VNode } from "preact";
import { useState } from "preact/hooks";
import { whyNoWrites } from "../app/policy.ts";
import { useRoute } from "../app/route.ts";
import { useSession } from "../app/session.ts";
import { usePolled } from "../app/use-polled.ts";
import { loadDisks, sizesBy } from "../brokers/disk.ts";
import { FileDialog } from "../records/file-dialog.tsx";
import { ProduceDialog } from "../records/produce-dialog.tsx";
import { TailView } from "../tail/tail-view.tsx";
import { Configuration } from "../ui/configuration.tsx";
import { Button, Link } from "../ui/controls.tsx";
import { formatBytes, formatCount, plural } from "../ui/format.ts";
import { PageHeader } from "../ui/page.tsx";
import { Empty, Loaded } from "../ui/states.tsx";
import { Table, type Column } from "../ui/table.tsx";
import { TopicConsumers } from "./consumers.tsx";
import { Health } from "./health.tsx";
import { LiveTable } from "./live-table.tsx";
import { withOffsets, type PartitionRow, type TopicRow } from "./load-topics.ts";
import { AddPartitionsDialog, DeleteTopicDialog, EmptyTopicDialog } from "./topic-dialogs.tsx";

const tabs = {
  "": "Records",
  table: "Table",
  consumers: "Consumers",
  partitions: "Partitions",
  configuration: "Configuration",
};

export function TopicPage({ topic }: { topic: string }): VNode {
  const { admin, policy } = useSession();
  const route = useRoute();
  const tab = Object.hasOwn(tabs, route.tab ?? "") ? (route.tab ?? "") : "";
  const [dialog, setDialog] = useState<"produce" | "file" | "delete" | "empty" | "add">();
  const polled = usePolled(async (signal) => {
    const described = await admin.describeTopics([topic], { signal });
    return (await withOffsets(admin, described, signal))[0]!;
  });
  const { data, error } = polled;

  function closeDialog(): void {
    setDialog(undefined);
    polled.reload();
  }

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
    if (tab === "table") return <LiveTable topic={topic} />;
    if (tab === "consumers") return <TopicConsumers topic={topic} />;
    if (tab === "configuration")
      return <Configuration resource={{ type: "topic", name: topic }} name={topic} />;
    if (tab === "partitions") {
      return (
        <>
          <div class="toolbar ends">
            <Button
              icon="plus"
              forbidden={whyNoWrites(policy, "add partitions")}
              onClick={() => setDialog("add")}
            >
              Add partitions
            </Button>
            <Button
              icon="trash"
              forbidden={whyNoWrites(policy, "delete records")}
              onClick={() => setDialog("empty")}
            >
              Empty the topic
            </Button>
          </div>
          <Partitions topic={row} />
        </>
      );
    }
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
          icon="upload"
          label="Produce a file"
          disabled={!data}
          forbidden={whyNoWrites(policy, "produce records")}
          onClick={() => setDialog("file")}
        />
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
      {dialog === "file" && <FileDialog topic={topic} onClose={closeDialog} />}
      {dialog === "add" && data && <AddPartitionsDialog topic={data} onClose={closeDialog} />}
      {dialog === "empty" && data && <EmptyTopicDialog topic={data} onClose={closeDialog} />}
      {dialog === "delete" && <DeleteTopicDialog topic={topic} onClose={closeDialog} />}
    </>
  );
}

function summarize({ partitions, records }: TopicRow): string {
  const size = plural(partitions.length, "partition");
  return records === null ? size : `${size} · ${plural(records, "record")}`;
}

function Partitions({ topic }: { topic: TopicRow }): VNode {
  const session = useSession();
  const { data: sizes } = usePolled(
    async (signal) =>
      sizesBy(
        await loadDisks(session, signal),
        (replica) => `${replica.topic} ${replica.partition}`,
      ),
    "",
    ({ size }) => size,
  );
  const sizeOf = ({ partition }: PartitionRow): number | undefined =>
    sizes?.get(`${topic.name} ${partition}`);
  const columns: Column<PartitionRow>[] = [
    {
      title: "Partition",
      sortBy: ({ partition }) => partition,
      cell: ({ partition }) => (
        <Link to={{ topic: topic.name, partition: String(partition) }}>{partition}</Link>
      ),
    },
    {
      title: "Leader",
      isMinor: true,
      cell: ({ leader }) => leader ?? "–",
      sortBy: ({ leader }) => leader,
    },
    { title: "Replicas", isMinor: true, cell: ({ replicas }) => replicas.join(", ") },
    { title: "In sync", isMinor: true, cell: ({ inSyncReplicas }) => inSyncReplicas.join(", ") },
    { title: "First offset", isNumber: true, cell: (row) => formatCount(row.firstOffset) },
    { title: "End offset", isNumber: true, cell: (row) => formatCount(row.endOffset) },
    {
      title: "Records",
      isNumber: true,
      cell: (row) => formatCount(row.records),
      sortBy: (row) => row.records,
    },
    {
      title: "Size",
      isNumber: true,
      isMinor: true,
      cell: (row) => formatBytes(sizeOf(row)),
      sortBy: sizeOf,
    },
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
