import type { ClusterState } from "../cluster/cluster-state.ts";
import type { Endpoint } from "./call.ts";
import { Connection, type Peer } from "./connection.ts";
import type { FaultScript } from "./fault-script.ts";

export interface Listening {
  addresses: string[];
  close(): Promise<void>;
}

/** Every open connection, in memory or over TCP. */
export class Network {
  readonly state: ClusterState;
  readonly faults: FaultScript;
  readonly nextTask: () => Promise<void>;
  isClosed = false;
  readonly #connections = new Set<Connection>();

  constructor(state: ClusterState, faults: FaultScript, nextTask: () => Promise<void>) {
    this.state = state;
    this.faults = faults;
    this.nextTask = nextTask;
  }

  /** `undefined` if the broker is not running. */
  accept(endpoint: Endpoint, peer: Peer): Connection | undefined {
    if (this.isClosed || !this.state.brokers.isRunning(endpoint.broker)) return undefined;
    const connection = new Connection(this, endpoint, {
      send: (frame) => peer.send(frame),
      hangUp: (reason) => {
        this.#connections.delete(connection);
        peer.hangUp(reason);
      },
    });
    this.#connections.add(connection);
    return connection;
  }

  disconnect(broker: number): void {
    for (const connection of this.#connections) {
      if (connection.endpoint.broker === broker) connection.close();
    }
  }

  close(): void {
    this.isClosed = true;
    for (const connection of this.#connections) connection.close();
  }
}
