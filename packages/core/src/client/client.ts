import { KafkaError } from "../base/kafka-error.ts";
import { aFunction, oneOf, waitOptionsRule } from "../base/options.ts";
import { closedError, type WaitOptions } from "../base/waiting.ts";
import { Cluster } from "../cluster/cluster.ts";
import { anyBroker, parseAddresses } from "../connection/address.ts";
import { eventNames, type ClientEvents, type ClientStatus } from "../connection/events.ts";
import type { Api, Init } from "../protocol/message.ts";
import { toSettings, type CommonClientOptions, type Platform } from "./client-options.ts";
import { disposable } from "./disposable.ts";
import type { RequestOptions } from "./raw-request.ts";

/** Connections and metadata, shared by everything made from it. It connects on first use. */
export interface Client extends AsyncDisposable {
  readonly status: ClientStatus;
  /**
   * Sends any API of `isokafka/protocol` and gives the reply as it came, error codes included.
   * Connecting is retried, but a request that has been written is never sent again. A Produce
   * with `acks: 0` has no reply, and gives `undefined`.
   */
  request<Request, Response>(
    api: Api<Request, Response>,
    body: NoInfer<Init<Request>>,
    options?: RequestOptions,
  ): Promise<Response>;
  /** Returns a function that removes the listener. */
  on<Name extends keyof ClientEvents>(
    name: Name,
    listener: (event: ClientEvents[Name]) => unknown,
  ): () => void;
  /**
   * Closes everything made from the client, producers delivering what they hold, and then its
   * connections. Rejects if a record was not delivered, but is closed either way. An abort gives
   * up on what is not yet delivered.
   */
  close(options?: WaitOptions): Promise<void>;
}

/** Kept off the client, so that printing one shows no credentials. */
const clusters = /* @__PURE__ */ new WeakMap<Client, Cluster>();

/** The inside of an open client. `caller` names the function in errors. */
export function clusterOf(client: Client, caller: string): Cluster {
  const cluster = inspectClient(client, caller);
  if (cluster.isClosing) throw closedError("client");
  return cluster;
}

/** As `clusterOf`, for looking at a client that may be closed. */
export function inspectClient(client: Client, caller: string): Cluster {
  const cluster = clusters.get(client);
  if (cluster) return cluster;
  throw new KafkaError(
    "INVALID_ARGUMENT",
    `${caller} takes the result of createClient first, from the same copy of isokafka.`,
  );
}

/** For each runtime's `createClient`, which has checked the options. */
export function buildClient(options: CommonClientOptions, platform: Platform): Client {
  const seeds =
    options.brokers === undefined ? [anyBroker] : parseAddresses(options.brokers, "brokers");
  const cluster = new Cluster(seeds, toSettings(options, platform));
  let closing: Promise<void> | undefined;

  const client: Client = disposable({
    get status() {
      return cluster.pool.status;
    },
    async request(api, body, requestOptions = {}) {
      const { request } = await cluster.load(() => import("./raw-request.ts"), requestOptions);
      return request(cluster, api, body, requestOptions);
    },
    on(name, listener) {
      oneOf(...eventNames)(name, "client.on: name");
      aFunction(listener, "client.on: listener");
      return cluster.settings.events.on(name, listener);
    },
    async close(wait = {}) {
      waitOptionsRule(wait, "client.close: options");
      return (closing ??= close(cluster, wait));
    },
  } satisfies Omit<Client, typeof Symbol.asyncDispose>);
  clusters.set(client, cluster);
  return client;
}

async function close(cluster: Cluster, wait: WaitOptions): Promise<void> {
  cluster.isClosing = true;
  const outcomes = await Promise.allSettled(
    Array.from(cluster.members, (member) => member.close(wait)),
  );
  cluster.pool.close();
  cluster.settings.buffers.close();
  for (const outcome of outcomes) if (outcome.status === "rejected") throw outcome.reason;
}
