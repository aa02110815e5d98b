import type { Admin, ClusterBroker, ClusterDescription } from "isokafka";
import type { VNode } from "preact";
import { useSession } from "../app/session.ts";
import { usePolled } from "../app/use-polled.ts";
import { formatCount } from "../ui/format.ts";
import { Figures, PageHeader } from "../ui/page.tsx";
import { Loaded } from "../ui/states.tsx";
import { Table, type Column } from "../ui/table.tsx";

interface BrokerRow extends ClusterBroker {
  isController: boolean;
  leaders: number;
  replicas: number;
}

interface Overview extends ClusterDescription {
  brokers: BrokerRow[];
  underReplicated: number;
}

const columns: Column<BrokerRow>[] = [
  {
    title: "Node",
    cell: ({ nodeId, isController }) => (
      <>
        {nodeId} {isController && <span class="badge accent">Controller</span>}
      </>
    ),
  },
  { title: "Address", cell: ({ host, port }) => <code>{`${host}:${port}`}</code> },
  { title: "Rack", isMinor: true, cell: ({ rack }) => rack ?? "–" },
  { title: "Leaders", isNumber: true, cell: ({ leaders }) => formatCount(leaders) },
  { title: "Replicas", isNumber: true, isMinor: true, cell: (row) => formatCount(row.replicas) },
];

async function loadOverview(admin: Admin, signal: AbortSignal): Promise<Overview> {
  const [cluster, topics] = await Promise.all([
    admin.describeCluster({ signal }),
    admin.describeTopics(undefined, { includeInternal: true, signal }),
  ]);
  const partitions = topics.flatMap((topic) => topic.partitions);
  return {
    ...cluster,
    underReplicated: partitions.filter((each) => each.inSyncReplicas.length < each.replicas.length)
      .length,
    brokers: cluster.brokers.map((broker) => ({
      ...broker,
      isController: broker.nodeId === cluster.controllerId,
      leaders: partitions.filter(({ leader }) => leader === broker.nodeId).length,
      replicas: partitions.filter(({ replicas }) => replicas.includes(broker.nodeId)).length,
    })),
  };
}

export function BrokersPage(): VNode {
  const { admin } = useSession();
  const overview = usePolled((signal) => loadOverview(admin, signal));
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
