import { KafkaError, loaded } from "../base/kafka-error.ts";
import { sleep, throwIfAborted, withDeadline, type WaitOptions } from "../base/waiting.ts";
import type { BrokerAddress } from "../connection/address.ts";
import { limitPatience } from "../connection/patience.ts";
import type { Settings } from "../connection/settings.ts";
import { BrokerPool } from "./broker-pool.ts";
import type { Broker } from "./broker.ts";
import { ClusterMetadata } from "./metadata.ts";
import { Retrier, timedOut } from "./retry.ts";

export interface Closable {
  close(options: WaitOptions): Promise<void>;
}

export interface Attempt {
  /** Aborts at the deadline, on the caller's signal, and when the client closes. */
  signal: AbortSignal;
  /** Whether an earlier attempt failed, and so whether what is cached should be doubted. */
  isRetry: boolean;
}

export interface OperationOptions {
  signal?: AbortSignal | (AbortSignal | undefined)[];
  limitMs?: number;
}

/** Everything that the producers, readers and admins of one client share. */
export class Cluster {
  readonly settings: Settings;
  readonly pool: BrokerPool;
  readonly metadata: ClusterMetadata;
  /** What has been made from the client and is still open. */
  readonly members = new Set<Closable>();
  isClosing = false;

  constructor(seeds: BrokerAddress[], settings: Settings) {
    settings.codecs = { ...settings.codecs, withRetries: (load) => this.load(load) };
    this.settings = settings;
    this.pool = new BrokerPool(seeds, settings);
    this.metadata = new ClusterMetadata(this.pool, settings);
  }

  /**
   * Owns the retries and the deadline of one operation. Nothing inside `attempt` retries by itself.
   * `action` completes "Could not …".
   */
  operate<T>(
    action: string,
    options: OperationOptions,
    attempt: (attempt: Attempt) => Promise<T>,
  ): Promise<T> {
    const { clock, timeouts } = this.settings;
    const { limitMs = timeouts.operationMs } = options;
    const retrier = new Retrier(this.settings);
    const parents = [this.pool.closed, options.signal].flat();
    const expire = (): KafkaError => timedOut(action, limitMs, retrier.lastError);
    return withDeadline(clock, limitMs, parents, expire, async (signal) => {
      for (let isRetry = false; ; isRetry = true) {
        try {
          return await attempt({ signal, isRetry });
        } catch (thrown) {
          throwIfAborted(signal);
          await sleep(clock, retrier.delayOrThrow(thrown), signal);
        }
      }
    });
  }

  /** Runs an `import()` with retries. `options` are a caller's, and may not have been checked yet. */
  load<Module>(load: () => Promise<Module>, options?: WaitOptions): Promise<Module> {
    const signal = options?.signal?.addEventListener && options.signal;
    return this.operate("load a script", { signal }, () => loaded(load()));
  }

  async brokerById(nodeId: number, { signal, isRetry }: Attempt): Promise<Broker> {
    if (isRetry || !this.pool.byId(nodeId)) await this.metadata.refresh([], { signal });
    const broker = this.pool.byId(nodeId);
    if (broker) return broker;
    const live = [...this.pool.nodes.keys()].join(", ");
    const message = `No live broker has the id ${nodeId}. The cluster lists: ${live}.`;
    const error = new KafkaError("BROKER_NOT_AVAILABLE", message, { retriable: true });
    throw limitPatience(error, this.settings.timeouts.firstContactMs);
  }

  /** A broker that is answering, for a request that may go anywhere but must go only once. */
  async anyBroker({ signal, isRetry }: Attempt): Promise<Broker> {
    const best = this.pool.candidates()[0]!;
    if (!isRetry && best.reached && best.connection()) return best;
    await this.metadata.refresh([], { signal });
    return this.pool.candidates()[0]!;
  }

  /** Under KRaft this is any broker, which forwards to the real controller. */
  async controller({ signal, isRetry }: Attempt): Promise<Broker> {
    const { metadata, pool } = this;
    if (isRetry || !pool.byId(metadata.controllerId)) await metadata.refresh([], { signal });
    // Brokers before 0.10 name no controller, and have no request that needs one.
    return pool.byId(metadata.controllerId) ?? pool.candidates()[0]!;
  }
}
