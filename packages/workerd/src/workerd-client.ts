import { webSocketDialer } from "#browser/websocket-dialer.ts";
import { invalidOption, shaped, type Rule } from "#core/base/options.ts";
import { commonClientRules, type CommonClientOptions } from "#core/client/client-options.ts";
import { buildClient, type Client } from "#core/client/client.ts";
import { portableCodecs } from "#core/compression/portable-codecs.ts";
import { aBridge, type BridgeOption } from "#core/connection/bridge-options.ts";
import { hasTlsPrefix } from "#core/connection/tls-prefix.ts";
import type { BridgeDialer, Transport } from "#core/connection/transport.ts";
import { socketTransport } from "./socket-transport.ts";

export interface ClientOptions extends CommonClientOptions {
  /** Reaches Kafka through a bridge, as a page would. Default none. */
  bridge?: BridgeOption;
  /** Trusts the runtime's authorities. Default: on if `brokers` has an `SSL://` or `SASL_SSL://` prefix. */
  tls?: boolean;
}

const aTls: Rule = (value, path) => {
  if (typeof value === "boolean") return;
  throw invalidOption(
    `${path} must be true or false, since a Worker's sockets take no authority or certificate. ` +
      "A bridge can hold those.",
  );
};

const aProxy: Rule = (_, path) => {
  throw invalidOption(`${path} does not apply in a Worker.`);
};

/** Makes a client. It connects on first use, and its sockets belong to the request that is then running. */
export function createClient(options: ClientOptions): Client {
  const rules = { ...commonClientRules, bridge: aBridge, tls: aTls, proxy: aProxy };
  shaped(rules)(options, "createClient: options");
  return buildClient(options, { transport: transportFor(options), codecs: portableCodecs });
}

function transportFor({
  transport,
  bridge,
  brokers,
  tls,
}: ClientOptions): Transport | BridgeDialer {
  if ([transport, bridge, tls].filter(Boolean).length > 1)
    throw invalidOption("createClient takes only one of `transport`, `bridge` and `tls`.");
  if (transport) return transport;
  if (bridge !== undefined) return webSocketDialer(bridge);
  if (brokers !== undefined) return socketTransport(tls ?? hasTlsPrefix(brokers));
  throw invalidOption(
    'createClient needs `brokers`, as in { brokers: "kafka.example.com:9092" }, or `bridge`.',
  );
}
