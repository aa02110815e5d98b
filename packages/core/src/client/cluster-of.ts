import { clusterFor, type Cluster } from "../cluster/cluster.ts";
import { contextOf, inspectContext, type Client } from "./client.ts";

/** The brokers of an open client. `caller` names the function in errors. */
export function clusterOf(client: Client, caller: string): Cluster {
  return clusterFor(contextOf(client, caller));
}

/** As `clusterOf`, for looking at a client that may be closed. */
export function inspectClient(client: Client, caller: string): Cluster {
  return clusterFor(inspectContext(client, caller));
}
