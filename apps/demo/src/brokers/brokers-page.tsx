import type { ClusterBroker, ClusterDescription } from "isokafka";
import type { VNode } from "preact";
import { useSession, type Session } from "../app/session.ts";
import { usePolled } from "../app/use-polled.ts";
import { Link } from "../ui/controls.tsx";
import { formatBytes, formatCount } from "../ui/format.ts";
import { Figures, PageHeader } from "../ui/page.tsx";
import { Loaded } from "../ui/states.tsx";
import { Table, type Column } from "../ui/table.tsx";
import { bytesOf, loadDisks, replicasOn } from "./disk.ts";

interface BrokerRow extends ClusterBroker {
  isController: boolean;
  leaders: number;
  replicas: number;
  size: number | undefined;
}

interface Overview extends ClusterDescription {
  brokers: BrokerRow[];
  underReplicated: number;
}

const columns: Column<BrokerRow>[] = [
  {
    title: "Node",
    sortBy: ({ nodeId }) => nodeId,
    cell: ({ nodeId, isController }) => (
      <>
        <Link to={{ broker: String(nodeId) }}>{nodeId}</Link>{" "}
        {isController && <span class="badge accent">Controller</span>}
      </>
    ),
  },
  { title: "Address", cell: ({ host, port }) => <code>{`${host}:${port}`}</code> },
  { title: "Rack", isMinor: true, cell: ({ rack }) => rack ?? "–" },
  {
    title: "Leaders",
    isNumber: true,
    cell: ({ leaders }) => formatCount(leaders),
    sortBy: ({ leaders }) => leaders,
  },
  {
    title: "Replicas",
    isNumber: true,
    isMinor: true,
    cell: (row) => formatCount(row.replicas),
    sortBy: (row) => row.replicas,
  },
  {
    title: "Size",
    isNumber: true,
    isMinor: true,
    cell: ({ size }) => formatBytes(size),
    sortBy: ({ size }) => size,
  },
];

async function loadOverview(session: Session, signal: AbortSignal): Promise<Overview> {
  const { admin } = session;
  const [cluster, topics, disks] = await Promise.all([
    admin.describeCluster({ signal }),
    admin.describeTopics(undefined, { includeInternal: true, signal }),
    loadDisks(session, signal),
  ]);
  const sizes = new Map(disks.map((disk) => [disk.nodeId, bytesOf(replicasOn([disk]))]));
  const partitions = topics.flatMap((topic) => topic.partitions);
  return {
    ...cluster,
    underReplicated: partitions.filter((each) => each.inSyncReplicas.length < each.replicas.length)
      .length,
    brokers: cluster.brokers.map((broker) => ({
      ...broker,
      size: sizes.get(broker.nodeId),
      isController: broker.nodeId === cluster.controllerId,
      leaders: partitions.filter(({ leader }) => leader === broker.nodeId).length,
      replicas: partitions.filter(({ replicas }) => replicas.includes(broker.nodeId)).length,
    })),
  };
}

export function BrokersPage(): VNode {
  const session = useSession();
  const overview = usePolled(
    (signal) => loadOverview(session, signal),
    "",
    ({ brokers }) => brokers.reduce((sum, { leaders }) => sum + leaders, 0),
  );
  return (
    <>
      <PageHeader title="Brokers" summary={overview.data?.id && `Cluster ${overview.data.id}`} />
      <Loaded from={overview}>
        {({ brokers, controllerId, underReplicated }) => (
          <>
            <Figures
              of={{
                Brokers: brokers.length,
                Controller: controllerId === null ? "–" : `Node ${controllerId}`,
                "Under-replicated": formatCount(underReplicated),
              }}
            />
            <Table label="Brokers" columns={columns} rows={brokers} keyOf={(row) => row.nodeId} />
          </>
        )}
      </Loaded>
    </>
  );
}
