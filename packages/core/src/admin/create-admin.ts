import { withJsonThroughout } from "../base/json-results.ts";
import { closedError, throwIfAborted, type WaitOptions } from "../base/waiting.ts";
import type { Client } from "../client/client.ts";
import { clusterOf } from "../client/cluster-of.ts";
import { disposable } from "../client/disposable.ts";
import type { AdminContext } from "./admin-context.ts";
import type { Admin } from "./admin.ts";

type Call = (context: AdminContext, ...given: unknown[]) => Promise<unknown>;

type Method<Exported> = Exported extends (
  context: AdminContext,
  ...given: infer Given
) => infer Result
  ? (...given: Given) => Result
  : never;

export function createAdmin(client: Client): Admin {
  const cluster = clusterOf(client, "createAdmin");
  const controller = new AbortController();
  const context: AdminContext = { cluster, closed: controller.signal };

  /** Methods whose code loads on first use, so that a page carries only the subjects that it calls. */
  function lazily<Module, Name extends keyof Module & string>(
    load: () => Promise<Module>,
    ...names: Name[]
  ): { [Each in Name]: Method<Module[Each]> } {
    const toMethod =
      (name: Name) =>
      async (...given: unknown[]) => {
        const module = await cluster.load(load, given.at(-1) as WaitOptions | undefined);
        throwIfAborted(context.closed);
        return withJsonThroughout(await (module[name] as Call)(context, ...given));
      };
    return Object.fromEntries(names.map((name) => [name, toMethod(name)])) as never;
  }

  // It holds nothing between calls, and the client's own close ends those, so it is no member.
  return disposable({
    ...lazily(() => import("./create-topics.ts"), "createTopics"),
    ...lazily(() => import("./topics.ts"), "deleteTopics", "listTopics"),
    ...lazily(() => import("./describe-topics.ts"), "describeTopics"),
    ...lazily(() => import("./add-partitions.ts"), "addPartitions"),
    ...lazily(() => import("./offsets.ts"), "listOffsets", "deleteRecords"),
    ...lazily(() => import("./configs.ts"), "describeConfigs", "alterConfigs"),
    ...lazily(() => import("./groups.ts"), "listGroups", "describeGroups", "deleteGroups"),
    ...lazily(() => import("./group-offsets.ts"), "listGroupOffsets", "listGroupLag"),
    ...lazily(() => import("./alter-group-offsets.ts"), "setGroupOffsets", "resetGroupOffsets"),
    ...lazily(() => import("./delete-group-offsets.ts"), "deleteGroupOffsets"),
    ...lazily(() => import("./describe-cluster.ts"), "describeCluster"),
    ...lazily(() => import("./brokers.ts"), "describeBrokers", "describeLogDirectories"),
    ...lazily(
      () => import("./leadership.ts"),
      "electLeaders",
      "reassignPartitions",
      "cancelReassignments",
      "listReassignments",
    ),
    ...lazily(() => import("./acls.ts"), "createAcls", "listAcls", "deleteAcls"),
    ...lazily(() => import("./quotas.ts"), "listQuotas", "alterQuotas"),
    ...lazily(
      () => import("./scram-users.ts"),
      "listScramCredentials",
      "setScramCredentials",
      "deleteScramCredentials",
    ),
    ...lazily(
      () => import("./delegation-tokens.ts"),
      "createDelegationToken",
      "renewDelegationToken",
      "expireDelegationToken",
      "listDelegationTokens",
    ),
    ...lazily(
      () => import("./transactions.ts"),
      "listTransactions",
      "describeTransactions",
      "describeProducers",
    ),
    close: async () => controller.abort(closedError("admin")),
  } satisfies Omit<Admin, typeof Symbol.asyncDispose>);
}
