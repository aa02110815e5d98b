import { loaded, type KafkaError } from "../base/kafka-error.ts";
import {
  closedError,
  sleep,
  throwIfAborted,
  withDeadline,
  type WaitOptions,
} from "../base/waiting.ts";
import type { BrokerAddress } from "../connection/address.ts";
import type { Settings } from "../connection/settings.ts";
import type { BridgeLink } from "./bridge-link.ts";
import type { Interception } from "./interception.ts";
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

/** The inside of a client, apart from its brokers, which a page that only subscribes never loads. */
export class ClientContext {
  readonly seeds: BrokerAddress[];
  readonly settings: Settings;
  /** What has been made from the client and is still open. */
  readonly members = new Set<Closable>();
  /** Each is called when connections may have died unnoticed, with the time that they have to answer. */
  readonly healthChecks = new Set<(graceMs: number) => void>();
  /** Where the client reaches Kafka through a bridge. */
  bridge: BridgeLink | undefined;
  /** Set once `intercept` has been called. */
  interception: Interception | undefined;
  isClosing = false;
  readonly #controller = new AbortController();

  constructor(seeds: BrokerAddress[], settings: Settings) {
    settings.codecs = { ...settings.codecs, withRetries: (load) => this.load(load) };
    this.seeds = seeds;
    this.settings = settings;
  }

  /** Aborts once its members have closed, which ends every connection. */
  get closed(): AbortSignal {
    return this.#controller.signal;
  }

  async close(wait: WaitOptions): Promise<void> {
    this.isClosing = true;
    const outcomes = await Promise.allSettled(
      Array.from(this.members, (member) => member.close(wait)),
    );
    this.settings.status.set("closed");
    this.#controller.abort(closedError("client"));
    for (const outcome of outcomes) if (outcome.status === "rejected") throw outcome.reason;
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
    const parents = [this.closed, options.signal].flat();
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
