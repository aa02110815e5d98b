import { getOrCreate } from "../base/collections.ts";
import type { Settings } from "../connection/settings.ts";
import { BrokerPool } from "./broker-pool.ts";
import type { ClientContext } from "./client-context.ts";
import { ClusterMetadata } from "./metadata.ts";

/** Everything that the producers, readers and admins of one client share. */
export class Cluster {
  readonly client: ClientContext;
  readonly settings: Settings;
  readonly pool: BrokerPool;
  readonly metadata: ClusterMetadata;
  readonly operate: ClientContext["operate"];
  readonly load: ClientContext["load"];

  constructor(client: ClientContext) {
    this.client = client;
    this.settings = client.settings;
    this.pool = new BrokerPool(client);
    this.metadata = new ClusterMetadata(this.pool, client.settings);
    this.operate = client.operate.bind(client);
    this.load = client.load.bind(client);
  }
}

const clusters = /* @__PURE__ */ new WeakMap<ClientContext, Cluster>();

/** It is made on first use. */
export function clusterFor(client: ClientContext): Cluster {
  return getOrCreate(clusters, client, () => new Cluster(client));
}
