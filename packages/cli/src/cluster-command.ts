import { Command } from "commander";
import type { Admin } from "#core/admin/admin.ts";
import type { BrokerDescription } from "#core/admin/brokers.ts";
import { AdminError } from "#core/admin/item-results.ts";
import { formatAddress } from "#core/connection/address.ts";
import { adminAction, type Report } from "./admin-action.ts";
import { withConnectionFlags } from "./connection/flags.ts";
import { facts, paragraphs, table, type Columns } from "./table.ts";

export function clusterCommand(): Command {
  const command = new Command("cluster")
    .description("show the cluster's id, controller, features and brokers")
    .option("--api-versions", "also show the versions of each API that each broker speaks")
    .option("-J, --json", "print JSON")
    .addHelpText(
      "after",
      `
Brokers do not report their Kafka release, so it is estimated from the APIs that they speak.

Examples:
  isokafka cluster -b localhost:9092
  isokafka cluster --config client.properties --json`,
    );
  return withConnectionFlags(command).action(adminAction(describe));
}

async function describe(
  admin: Admin,
  _names: string[],
  flags: { apiVersions?: boolean },
  report: Report,
): Promise<void> {
  const cluster = await admin.describeCluster();
  // A broker that cannot be reached is when the rest is wanted most, so that fails only afterwards.
  let failure: AdminError | undefined;
  const described = await admin
    .describeBrokers(cluster.brokers.map(({ nodeId }) => nodeId))
    .catch((thrown: unknown) => {
      if (!(thrown instanceof AdminError)) throw thrown;
      if (thrown.code !== "UNSUPPORTED_FEATURE") failure = thrown;
      return thrown.results.flatMap((each) => (each.ok ? [each.value as BrokerDescription] : []));
    });
  const brokers = cluster.brokers.map((broker) => ({
    ...broker,
    ...described.find(({ nodeId }) => nodeId === broker.nodeId),
  }));

  const blocks = [
    facts({
      Cluster: cluster.id,
      Controller: cluster.controllerId,
      Features: Object.entries(cluster.features)
        .map((entry) => entry.join("="))
        .sort()
        .join("  "),
      "You may": cluster.authorizedOperations?.join(", "),
    }),
    table(brokers, {
      BROKER: (row) => row.nodeId,
      ADDRESS: (row) => formatAddress(row),
      RACK: (row) => row.rack,
      "ESTIMATED-RELEASE": (row) => row.estimatedRelease,
    }),
    flags.apiVersions ? apiTable(described) : [],
  ];
  await report({ ...cluster, brokers }, paragraphs(blocks));
  if (failure) throw failure;
}

function apiTable(brokers: BrokerDescription[]): string[] {
  const columns: Columns<string> = { API: (name) => name };
  for (const { nodeId, apiVersions } of brokers) {
    columns[`BROKER-${nodeId}`] = (name) => {
      const range = apiVersions[name];
      return range && `${range.min}-${range.max}`;
    };
  }
  const names = new Set(brokers.flatMap(({ apiVersions }) => Object.keys(apiVersions)));
  return table([...names].sort(), columns);
}
