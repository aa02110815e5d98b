/** Broker settings, as in `server.properties`. */
export type Properties = Readonly<Record<string, string | number | boolean>>;

export type SecureListener = "SASL_PLAINTEXT" | "SASL_SSL" | "SSL" | "MUTUAL_TLS" | "SASL_REAUTH";

/** A listener for clients, as opposed to those that nodes use among themselves. */
export type ClientListener = "PLAINTEXT" | SecureListener;

export interface KafkaOptions {
  /** One of `kafkaVersions`; the newest by default. */
  version?: string;
  nodes?: 1 | 3;
  /** Added to every node's settings, or overriding them. */
  properties?: Properties;
  /**
   * Given the port that a client listener binds, gives the port to advertise, such as a proxy's.
   * It is asked again whenever that port changes: after `restart({ newPort: true })`, or when a
   * start is retried. Replication stays direct, except on 0.8, which has only one listener.
   */
  advertise?: (nodeId: number, port: number, listener: ClientListener) => number | Promise<number>;
  /** Adds TLS and SASL listeners, users and the authorizer. For one node only. */
  security?: boolean;
  /** One rack for each node. Also turns on fetching from followers. */
  racks?: readonly string[];
  /** Feature levels fixed at format time, such as `{ "transaction.version": 1 }`. KRaft only. */
  features?: Readonly<Record<string, string | number>>;
  /** "test", the default, starts fast and fails over fast; "benchmark" runs fast. */
  tuning?: "test" | "benchmark";
  /** The first node's plaintext port, instead of any free one. */
  port?: number;
  /** Cancels the start. It has no effect on a cluster that has started. */
  signal?: AbortSignal;
}

export interface RestartOptions {
  /** Moves the client listeners to other ports. */
  newPort?: boolean;
  /** Added to this node's settings, for later restarts too. */
  properties?: Properties;
}
