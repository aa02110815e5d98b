import { loaded, type KafkaError } from "../base/kafka-error.ts";
import { sleep, throwIfAborted, withDeadline, type WaitOptions } from "../base/waiting.ts";
import type { BrokerAddress } from "../connection/address.ts";
import type { Settings } from "../connection/settings.ts";
import { BrokerPool } from "./broker-pool.ts";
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
}
