import { join } from "node:path";
import { brokerProperties, type Coordination, type Endpoint } from "./broker-properties.ts";
import { runTool } from "./java.ts";
import { quickStartFlags } from "./jvm-flags.ts";
import type { ClientListener, KafkaOptions, Properties, RestartOptions } from "./options.ts";
import { isPortFree, loopback } from "./ports.ts";
import { advertisedPorts } from "./probe.ts";
import { scramMechanisms, users, type SecuritySetup } from "./security.ts";
import { StartError, type ServerProcess } from "./server-process.ts";
import type { Workspace } from "./workspace.ts";

export interface KafkaNode {
  /** Counted from 1. */
  readonly id: number;
  /** The port that the plaintext listener binds, whatever it advertises. */
  readonly port: number;
  /** Changes with each restart. */
  readonly pid: number;
  /** Shuts down in order, handing over leadership first. */
  stop(): Promise<void>;
  /** Ends the process with SIGKILL. */
  kill(): Promise<void>;
  /** Freezes the process, which leaves its connections open and silent. Not on Windows. */
  pause(): void;
  resume(): void;
  /**
   * Stops the node if it runs, starts it on the same data, and waits until it serves. That takes a
   * majority of the nodes, so when most are down, restart them together.
   */
  restart(options?: RestartOptions): Promise<void>;
  /** All that the node has logged, across restarts, until the cluster is stopped. */
  log(): string;
}

/** What the nodes of one cluster share. */
export interface ClusterContext {
  readonly workspace: Workspace;
  readonly options: KafkaOptions;
  readonly coordination: Coordination;
  readonly security: SecuritySetup | undefined;
  readonly brokers: readonly Broker[];
}

export class Broker implements KafkaNode {
  readonly id: number;
  readonly #cluster: ClusterContext;
  readonly #internalPort: number;
  readonly #endpoints = new Map<ClientListener, Endpoint>();
  #overrides: Properties;
  #process: ServerProcess | undefined;

  constructor(id: number, internalPort: number, cluster: ClusterContext) {
    this.id = id;
    this.#internalPort = internalPort;
    this.#cluster = cluster;
    this.#overrides = cluster.options.properties ?? {};
  }

  get port(): number {
    return this.#endpoint("PLAINTEXT").port;
  }

  get pid(): number {
    return this.#process!.pid;
  }

  address(listener: ClientListener): string {
    return `${loopback}:${this.#endpoint(listener).advertisedPort}`;
  }

  async assignPorts(plaintextPort?: number): Promise<void> {
    const { workspace, options, security } = this.#cluster;
    for (const listener of ["PLAINTEXT" as const, ...(security?.details.listeners ?? [])]) {
      const wanted = listener === "PLAINTEXT" ? plaintextPort : undefined;
      const port = wanted ?? (await workspace.ports.take());
      const advertisedPort = (await options.advertise?.(this.id, port, listener)) ?? port;
      this.#endpoints.set(listener, { port, advertisedPort });
    }
  }

  /** Prepares the data folder, which KRaft needs before the first start. */
  async format(clusterId: string): Promise<void> {
    const { workspace, options, security } = this.#cluster;
    const features = Object.entries(options.features ?? {}).map(
      ([name, level]) => `--feature=${name}=${level}`,
    );
    const scramUsers = (security ? users : []).flatMap(({ username, password }) =>
      scramMechanisms.map((name) => `--add-scram=${name}=[name=${username},password=${password}]`),
    );
    const storage = [`--cluster-id=${clusterId}`, `--config=${this.#writeSettings()}`];
    await runTool("kafka.tools.StorageTool", ["format", ...storage, ...features, ...scramUsers], {
      version: workspace.version,
      signal: workspace.signal,
    });
  }

  async start(): Promise<void> {
    const { workspace, options, security } = this.#cluster;
    // Another broker on this port would answer the probe in this one's place.
    if (!(await isPortFree(this.port))) {
      throw new Error(`Kafka cannot listen on ${loopback}:${this.port}: Address already in use.`);
    }
    this.#process = workspace.launch(`node-${this.id}`, [
      ...(options.tuning === "benchmark" ? ["-Xms1g", "-Xmx1g"] : ["-Xmx512m", ...quickStartFlags]),
      ...(security?.javaFlags ?? []),
      "kafka.Kafka",
      this.#writeSettings(),
    ]);
    await this.#process.waitUntil(() => this.#isServing(), workspace.signal);
  }

  async restart({ newPort, properties }: RestartOptions = {}): Promise<void> {
    this.#cluster.workspace.signal.throwIfAborted();
    await this.stop();
    this.#overrides = { ...this.#overrides, ...properties };
    if (newPort) await this.assignPorts();
    for (let attempt = 1; ; attempt++) {
      try {
        return await this.start();
      } catch (error) {
        await this.kill();
        if (attempt === 10 || !isStillRegistered(error)) throw error;
      }
    }
  }

  async stop(): Promise<void> {
    await this.#process?.stop();
  }

  async kill(): Promise<void> {
    await this.#process?.kill();
  }

  pause(): void {
    this.#process?.pause();
  }

  resume(): void {
    this.#process?.resume();
  }

  log(): string {
    return this.#process?.log() ?? "";
  }

  /** An open port is not enough: until every node lists this one, new topics leave it out. */
  async #isServing(): Promise<boolean> {
    const peers = this.#cluster.brokers.filter((broker) => broker.#process?.state === "running");
    const { version } = this.#cluster.workspace;
    const views = await Promise.all(peers.map((peer) => advertisedPorts(peer.port, version)));
    const { advertisedPort } = this.#endpoint("PLAINTEXT");
    return views.every((view) => view.get(this.id) === advertisedPort);
  }

  #endpoint(listener: ClientListener): Endpoint {
    const endpoint = this.#endpoints.get(listener);
    if (endpoint) return endpoint;
    throw new Error(`This Kafka ${this.#cluster.workspace.version} has no ${listener} listener.`);
  }

  #writeSettings(): string {
    const { workspace, options, coordination, security } = this.#cluster;
    const layout = {
      version: workspace.version,
      id: this.id,
      dataFolder: join(workspace.folder, `node-${this.id}`),
      internalPort: this.#internalPort,
      endpoints: this.#endpoints,
      coordination,
    };
    return workspace.writeProperties(`node-${this.id}`, {
      ...brokerProperties(layout, options),
      ...security?.properties,
      ...this.#overrides,
    });
  }
}

/** ZooKeeper holds a killed broker's id until its session expires, and the successor exits. */
function isStillRegistered(error: unknown): boolean {
  return error instanceof StartError && /NodeExistsException|already registered/.test(error.log);
}
