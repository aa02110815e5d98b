import type { LogDirectory } from "isokafka";
import type { VNode } from "preact";
import { whyNoCluster } from "../app/policy.ts";
import { useSession } from "../app/session.ts";
import { usePolled } from "../app/use-polled.ts";
import { Configuration } from "../ui/configuration.tsx";
import { formatBytes, formatCount } from "../ui/format.ts";
import { Figures, PageHeader } from "../ui/page.tsx";
import { Loaded } from "../ui/states.tsx";
import { Table, type Column } from "../ui/table.tsx";
import { bytesOf, loadDisks } from "./disk.ts";

const columns: Column<LogDirectory>[] = [
  {
    title: "Log directory",
    cell: ({ path, online }) => (
      <>
        <code>{path}</code> {!online && <span class="badge danger">Offline</span>}
      </>
    ),
  },
  {
    title: "Replicas",
    isNumber: true,
    isMinor: true,
    cell: ({ replicas }) => formatCount(replicas.length),
  },
  { title: "Size", isNumber: true, cell: ({ replicas }) => formatBytes(bytesOf(replicas)) },
  { title: "Free", isNumber: true, cell: ({ usableBytes }) => formatBytes(usableBytes) },
];

export function BrokerPage({ nodeId }: { nodeId: number }): VNode {
  const session = useSession();
  const { admin, policy } = session;
  const polled = usePolled(
    async (signal) => {
      const [cluster, disks] = await Promise.all([
        admin.describeCluster({ signal }),
        loadDisks(session, signal),
      ]);
      const broker = cluster.brokers.find((each) => each.nodeId === nodeId);
      if (!broker) throw new Error("The cluster has no such broker, or it is down.");
      const [described] = await admin.describeBrokers([nodeId], { signal });
      return {
        ...broker,
        ...described!,
        directories: disks.find((each) => each.nodeId === nodeId)?.directories ?? [],
      };
    },
    "",
    ({ directories }) => directories.flatMap(({ replicas }) => replicas).length,
  );
  const refusal = whyNoCluster(policy, "a broker's disks or configuration");
  return (
    <>
      <PageHeader title={`Broker ${nodeId}`} parent={["Brokers", { view: "brokers" }]} />
      <Loaded from={polled}>
        {({ host, port, rack, estimatedRelease, directories }) => (
          <>
            <Figures
              of={{
                Address: `${host}:${port}`,
                Rack: rack ?? "–",
                "Estimated release": estimatedRelease,
              }}
            />
            {directories.length > 0 && (
              <Table
                label="Log directories"
                columns={columns}
                rows={directories}
                keyOf={({ path }) => path}
              />
            )}
            <h2>Configuration</h2>
            {refusal ? (
              <p class="muted">{refusal}</p>
            ) : (
              <Configuration resource={{ type: "broker", nodeId }} name={`broker ${nodeId}`} />
            )}
          </>
        )}
      </Loaded>
    </>
  );
}
