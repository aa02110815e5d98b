import { invalidOption, shaped, type Rule } from "#core/base/options.ts";
import { commonClientRules, type CommonClientOptions } from "#core/client/client-options.ts";
import { buildClient, type Client } from "#core/client/client.ts";
import { portableCodecs } from "#core/compression/portable-codecs.ts";
import { aBridge, type BridgeOption } from "#core/connection/bridge-options.ts";
import { pageClock } from "./page-clock.ts";
import { followPageLifecycle } from "./page-lifecycle.ts";
import { webSocketDialer } from "./websocket-dialer.ts";

export interface ClientOptions extends CommonClientOptions {
  /** Where the page reaches Kafka. The URL may be relative to the page. */
  bridge?: BridgeOption;
}

const notInPages: Rule = (_, path) => {
  throw invalidOption(`${path} does not apply in a page, where the bridge makes the connections.`);
};

/** Makes a client that reaches Kafka through a bridge. It connects on first use. */
export function createClient(options: ClientOptions): Client {
  const rules = { bridge: aBridge, ...commonClientRules, tls: notInPages, proxy: notInPages };
  shaped(rules)(options, "createClient: options");
  if (options.bridge !== undefined && options.transport) {
    throw invalidOption("createClient takes `bridge` or `transport`, but not both.");
  }
  const transport =
    options.bridge === undefined ? options.transport : webSocketDialer(options.bridge);
  if (!transport) {
    throw invalidOption(
      "A page cannot open TCP connections, so createClient needs `bridge`. Start one with " +
        '`npx isokafka bridge --brokers host:port --port 8080`, and give bridge: "ws://localhost:8080".',
    );
  }
  const clock = pageClock();
  const client = buildClient(options, { transport, codecs: portableCodecs, clock });
  followPageLifecycle(client, clock);
  return client;
}
