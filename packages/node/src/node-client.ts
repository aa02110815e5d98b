import process from "node:process";
import { setImmediate } from "node:timers";
import { systemClock } from "#core/base/clock.ts";
import { invalidOption, shaped, type Rule } from "#core/base/options.ts";
import { commonClientRules, type CommonClientOptions } from "#core/client/client-options.ts";
import { buildClient, type Client } from "#core/client/client.ts";
import { aBridge, type BridgeOption } from "#core/connection/bridge-options.ts";
import type { Logger } from "#core/connection/events.ts";
import type { BridgeDialer, Transport } from "#core/connection/transport.ts";
import { someMaxVersions } from "#core/connection/max-versions.ts";
import { nodeCodecs } from "./compression/node-codecs.ts";
import { aNodeSasl, toCoreSasl, type NodeSaslOptions } from "./sasl/node-sasl.ts";
import { bridgeDialer } from "./sockets/bridge-dialer.ts";
import { parseProxy } from "./sockets/proxy-options.ts";
import { routeOf } from "./sockets/route.ts";
import { socketTransport } from "./sockets/socket-transport.ts";
import { aTls, type TlsOptions } from "./sockets/tls-options.ts";

export interface ClientOptions extends Omit<CommonClientOptions, "sasl"> {
  /** How to log in to each broker. Default none. */
  sasl?: NodeSaslOptions;
  /** Reaches Kafka through a bridge, as a page would. `tls` and `proxy` then apply to the bridge. Default none. */
  bridge?: BridgeOption;
  /** `true` trusts the runtime's authorities. Default: on if `brokers` has an `SSL://` or `SASL_SSL://` prefix. */
  tls?: boolean | TlsOptions;
  /** An HTTP CONNECT or SOCKS5 proxy: `"http://user:password@host:3128"`, `"https://…"` or `"socks5://…"`. `"env"` follows `HTTPS_PROXY` and `NO_PROXY`. Default none. */
  proxy?: string;
}

const aProxy: Rule = (value, path) => {
  if (value !== "env") parseProxy(value, path);
};

/** Makes a client. It connects on first use, and while idle does not keep the process alive. */
export function createClient(options: ClientOptions): Client {
  const rules = {
    ...commonClientRules,
    maxVersions: someMaxVersions,
    sasl: aNodeSasl,
    bridge: aBridge,
    tls: aTls,
    proxy: aProxy,
  };
  shaped(rules)(options, "createClient: options");
  return buildClient(
    { ...options, sasl: toCoreSasl(options.sasl) },
    {
      transport: transportFor(options),
      codecs: nodeCodecs,
      clock: { ...systemClock, nextTask: () => new Promise((resolve) => setImmediate(resolve)) },
      logger: debugLogger(),
    },
  );
}

function transportFor(options: ClientOptions): Transport | BridgeDialer {
  const { transport, bridge, brokers } = options;
  if (transport) {
    const clash = (["bridge", "tls", "proxy"] as const).find((name) => options[name]);
    if (clash) throw invalidOption(`\`${clash}\` has no effect on a \`transport\` of your own.`);
    return transport;
  }
  if (bridge !== undefined) return bridgeDialer(bridge, routeOf(options));
  if (brokers !== undefined) return socketTransport(routeOf(options));
  throw invalidOption(
    'createClient needs `brokers`, as in { brokers: "localhost:9092" }, or `bridge`.',
  );
}

function debugLogger(): Logger | undefined {
  try {
    if (/^(|0|false)$/.test(process.env.ISOKAFKA_DEBUG ?? "")) return undefined;
  } catch {
    // Deno, without permission to read the environment.
    return undefined;
  }
  const write = (message: string): void =>
    void process.stderr.write(`${new Date().toISOString()} ${message}\n`);
  return { debug: write, info: write, warn: write };
}
