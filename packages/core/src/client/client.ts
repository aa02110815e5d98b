import { KafkaError } from "../base/kafka-error.ts";
import { aFunction, oneOf, waitOptionsRule } from "../base/options.ts";
import { closedError, type WaitOptions } from "../base/waiting.ts";
import { BridgeLink } from "../cluster/bridge-link.ts";
import { ClientContext } from "../cluster/client-context.ts";
import { anyBroker, parseAddresses } from "../connection/address.ts";
import { eventNames, type ClientEvents, type ClientStatus } from "../connection/events.ts";
import { bridgeDialers } from "../connection/transport.ts";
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
const contexts = /* @__PURE__ */ new WeakMap<Client, ClientContext>();

/** The inside of an open client. `caller` names the function in errors. */
export function contextOf(client: Client, caller: string): ClientContext {
  const context = inspectContext(client, caller);
  if (context.isClosing) throw closedError("client");
  return context;
}

/** As `contextOf`, for looking at a client that may be closed. */
export function inspectContext(client: Client, caller: string): ClientContext {
  const context = contexts.get(client);
  if (context) return context;
  throw new KafkaError(
    "INVALID_ARGUMENT",
    `${caller} takes the result of createClient first, from the same copy of isokafka.`,
  );
}

/** For each runtime's `createClient`, which has checked the options. */
export function buildClient(options: CommonClientOptions, platform: Platform): Client {
  const seeds =
    options.brokers === undefined ? [anyBroker] : parseAddresses(options.brokers, "brokers");
  const context = new ClientContext(seeds, toSettings(options, platform));
  const { transport } = platform;
  const dialer = "dial" in transport ? transport : bridgeDialers.get(transport);
  context.bridge = dialer && new BridgeLink(dialer, context);
  let closing: Promise<void> | undefined;

  const client: Client = disposable({
    get status() {
      return context.settings.status.value;
    },
    async request(api, body, requestOptions = {}) {
      const { request } = await context.load(() => import("./raw-request.ts"), requestOptions);
      return request(context, api, body, requestOptions);
    },
    on(name, listener) {
      oneOf(...eventNames)(name, "client.on: name");
      aFunction(listener, "client.on: listener");
      return context.settings.events.on(name, listener);
    },
    async close(wait = {}) {
      waitOptionsRule(wait, "client.close: options");
      return (closing ??= context.close(wait));
    },
  } satisfies Omit<Client, typeof Symbol.asyncDispose>);
  contexts.set(client, context);
  return client;
}
