import { systemClock } from "#core/base/clock.ts";
import { KafkaError, loaded } from "#core/base/kafka-error.ts";
import { invalidOption } from "#core/base/options.ts";
import { abortable, sleep, throwIfAborted } from "#core/base/waiting.ts";
import { contextOf } from "#core/client/client.ts";
import { lookUpAtBridge } from "./bridge-look-ups.ts";
import { RegistryHttp } from "./http.ts";
import type { RegistryOptions } from "./options.ts";
import { RegistryError } from "./registry-error.ts";
import { getBundle } from "./rest-api.ts";
import { SchemaCache } from "./schema-cache.ts";
import type { Bundle, Query } from "./schemas.ts";

const firstBackoffMs = 100;
const maxBackoffMs = 2000;

/** The inside of a registry: its way to the server, its cache and its retries. */
export class RegistryContext {
  readonly latestMaxAgeMs: number;
  /** One attempt, past the cache. */
  readonly ask: (query: Query) => Promise<Bundle>;
  readonly #http: RegistryHttp | undefined;
  readonly #cache: SchemaCache;
  readonly #timeouts: RegistryOptions["timeouts"];
  #hasAnswered = false;

  /** `options` have been checked one by one. */
  constructor(options: RegistryOptions) {
    const { url, client, auth, headers, fetch, timeouts, latestMaxAgeMs = 60_000 } = options;
    if (client ? (url ?? auth ?? headers ?? fetch) : !url)
      throw invalidOption("createRegistry takes either `url` with its settings, or `client`.");
    const inside = client && contextOf(client, "createRegistry");
    if (inside && !inside.bridge)
      throw invalidOption("createRegistry: that client has no bridge. Give the registry's `url`.");
    const http = (this.#http = inside ? undefined : new RegistryHttp(options));
    this.ask = (query) => (http ? getBundle(http, query) : lookUpAtBridge(inside!, query));
    this.#cache = new SchemaCache(this.ask, 0);
    this.#timeouts = { ...timeouts };
    this.latestMaxAgeMs = latestMaxAgeMs;
  }

  get http(): RegistryHttp {
    if (this.#http) return this.#http;
    const message = "Through a bridge, schemas can only be looked up. Give createRegistry a `url`.";
    throw new KafkaError("INVALID_STATE", message);
  }

  lookUp(query: Query, signal?: AbortSignal): Promise<Bundle> {
    return this.retry(() => this.#cache.get(query), signal);
  }

  /** A script that will not load is no fault of a record's, so it fails as the registry would. */
  load<Module>(load: () => Promise<Module>, signal?: AbortSignal): Promise<Module> {
    const attempt = (): Promise<Module> =>
      loaded(load()).catch((cause: KafkaError) => {
        throw new RegistryError(cause.message, { cause });
      });
    return this.retry(attempt, signal, false);
  }

  /** Owns the retries of one call. Attempts may be shared, so an abort ends only this wait. */
  async retry<T>(attempt: () => Promise<T>, signal?: AbortSignal, asksServer = true): Promise<T> {
    const { operationMs, firstContactMs = operationMs ?? 12_000 } = this.#timeouts!;
    const startedAt = systemClock.now();
    for (let delayMs = firstBackoffMs; ; delayMs = Math.min(delayMs * 2, maxBackoffMs)) {
      throwIfAborted(signal);
      try {
        const result = await abortable(attempt(), signal);
        this.#hasAnswered ||= asksServer;
        return result;
      } catch (thrown) {
        const limitMs = this.#hasAnswered ? (operationMs ?? 60_000) : firstContactMs;
        const isDue = systemClock.now() + delayMs - startedAt <= limitMs;
        if (!(thrown instanceof RegistryError && thrown.retriable && isDue)) throw thrown;
      }
      await sleep(systemClock, delayMs * (0.5 + Math.random() / 2), signal);
    }
  }
}
