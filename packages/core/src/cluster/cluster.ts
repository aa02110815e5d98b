import { buffersOf, type BufferPool } from "../base/buffer-pool.ts";
import { getOrCreate } from "../base/collections.ts";
import { onAbort } from "../base/waiting.ts";
import type { Settings } from "../connection/settings.ts";
import type { Transport } from "../connection/transport.ts";
import { openTunnel } from "../connection/tunnel.ts";
import { BrokerPool } from "./broker-pool.ts";
import type { ClientContext } from "./client-context.ts";
import { ClusterMetadata } from "./metadata.ts";

/** Everything that the producers, readers and admins of one client share. */
export class Cluster {
  readonly client: ClientContext;
  readonly settings: Settings;
  readonly buffers: BufferPool;
  readonly pool: BrokerPool;
  readonly metadata: ClusterMetadata;
  readonly operate: ClientContext["operate"];
  readonly load: ClientContext["load"];

  constructor(client: ClientContext) {
    const { bridge, settings } = client;
    if (bridge && "dial" in settings.transport) {
      const transport: Transport = async (address, signal) =>
        openTunnel(await bridge.connect(address, signal), address);
      settings.transport = Object.assign(transport, { via: bridge.dialer.via });
    }
    this.client = client;
    this.settings = client.settings;
    this.buffers = buffersOf(settings);
    onAbort(client.closed, () => this.buffers.close());
    this.pool = new BrokerPool(client);
    this.metadata = new ClusterMetadata(this.pool, client.settings);
    this.metadata.onUpdate(({ topics }) => {
      for (const { name, errorCode } of topics)
        if (!errorCode) bridge?.hear(name!, this.metadata.idOf(name!));
    });
    this.operate = client.operate.bind(client);
    this.load = client.load.bind(client);
  }
}

const clusters = /* @__PURE__ */ new WeakMap<ClientContext, Cluster>();

/** It is made on first use. */
export function clusterFor(client: ClientContext): Cluster {
  return getOrCreate(clusters, client, () => new Cluster(client));
}
