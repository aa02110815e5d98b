import {
  aBoolean,
  aFunction,
  aListOf,
  aName,
  anInteger,
  anObject,
  invalidOption,
  rule,
  shaped,
  withDefaults,
  type Rule,
  type Rules,
} from "#core/base/options.ts";
import { parseAddresses } from "#core/connection/address.ts";
import type { Logger } from "#core/connection/events.ts";
import { aNodeSasl, type NodeSaslOptions } from "#node/sasl/node-sasl.ts";
import { aTls, type TlsOptions } from "#node/sockets/tls-options.ts";
import { registryRules, type RegistryOptions } from "#registry/options.ts";
import { aPolicy, type BridgePolicy } from "./policy/policy-options.ts";

/** What `authorize` is told of a caller. */
export interface BridgeRequest {
  /** The token that the client gave, if any. */
  token: string | undefined;
  origin: string | undefined;
  /** `cookie` is there only if `origin` is exactly one of `origins`, since any site can make a browser send it. */
  headers: Readonly<Record<string, string | string[] | undefined>>;
  /** The caller's IP address, as reported by any of `trustedProxies` in between. */
  remoteAddress: string;
}

export interface Grant {
  /** This caller's policy, in place of the bridge's. Default: the bridge's. */
  policy?: BridgePolicy;
  /**
   * When the connection is closed, so that the client asks for a new token. A number is epoch
   * milliseconds. Default: never.
   */
  expiresAt?: Date | number;
}

export interface BridgeTimeouts {
  /** For authorizing a caller, dialling its broker and logging in. Default 9,000. */
  handshakeMs: number;
  /** For a connection to carry no Kafka bytes either way. Default 600,000. */
  idleMs: number;
  /** Between WebSocket pings. A caller that has not answered by the next is dropped. Default 30,000. */
  pingMs: number;
  /** For replies in flight to arrive, once `close` is called. Default 2,000. */
  shutdownMs: number;
}

export interface BridgeOptions {
  /** The seed brokers. The bridge dials only these, those that they name, and `allow`. */
  brokers: string | readonly string[];
  /** Further brokers, for a cluster that the bridge cannot log in to and ask. Default none. */
  allow?: string | readonly string[];
  /** TLS to the brokers, as for `createClient`. Default: on if `brokers` has an `SSL://` or `SASL_SSL://` prefix. */
  tls?: boolean | TlsOptions;
  /** The bridge logs in to the brokers for every caller, and refuses a caller's own SASL. Default: none. */
  sasl?: NodeSaslOptions;
  /** Origins of pages that may connect, besides loopback ones, such as `"https://app.example.com"`. Default none. */
  origins?: readonly string[];
  /** Names by which callers reach the bridge, besides loopback ones and those of `origins`. Default none. */
  hosts?: readonly string[];
  /**
   * A secret that every caller must give. This, `authorize` or `public` is required for callers
   * beyond loopback, and whenever the bridge holds credentials.
   */
  token?: string;
  /** Decides on each connection, in place of `token`. Anything but `true` or a grant refuses. Default none. */
  authorize?: (request: BridgeRequest) => boolean | Grant | PromiseLike<boolean | Grant>;
  /** Serves anyone, with no token. Needs a `policy`. Default `false`. */
  public?: boolean;
  /** What callers may do. Default: whatever the brokers allow. */
  policy?: BridgePolicy;
  /**
   * A schema registry, in which callers may then look schemas up with `createRegistry({ client })`.
   * Its credentials stay in the bridge. Default none.
   */
  registry?:
    | string
    | (Pick<RegistryOptions, "auth" | "headers" | "fetch"> &
        Required<Pick<RegistryOptions, "url">>);
  /** Answers `GET /events` with Server-Sent Events, for callers with no library. Default `false`. */
  events?: boolean;
  /** Addresses or CIDR ranges of proxies whose `X-Forwarded-For` names the caller. Default: none. */
  trustedProxies?: readonly string[];
  /** Connections at a time. Default 10,000. */
  maxConnections?: number;
  /** Connections at a time from one IPv4 address or IPv6 /64. Default 500. */
  maxConnectionsPerCaller?: number;
  /** New connections a second from one IPv4 address or IPv6 /64. Default 100. */
  maxConnectionsPerSecond?: number;
  /**
   * Requests a second from one IPv4 address or IPv6 /64. Further ones wait their turn. To count them
   * the bridge reads frames, as it does with a `policy`. Default: no limit.
   */
  maxRequestsPerSecond?: number;
  /**
   * Bytes a second to and from one IPv4 address or IPv6 /64, both ways together. A caller over it is
   * slowed down. Default: no limit.
   */
  maxBytesPerSecond?: number;
  /** For the recent batches that subscriptions are served from, of all partitions together. Default 64 MiB. */
  maxRingBytes?: number;
  /**
   * For the tables that the bridge builds for `createTable`, all together. Snapshots on their way to
   * viewers may take half as much again. A table that does not fit is read from the log. Default 128 MiB.
   */
  maxTableBytes?: number;
  /** Fetches at a time for subscriptions that are further behind. Each has a connection to a broker. Default 4. */
  maxCatchUpFetches?: number;
  /**
   * The largest request, wherever the bridge reads frames: with `policy`, `sasl` or
   * `maxRequestsPerSecond`. Default 8 MiB.
   */
  maxFrameBytes?: number;
  /** Each has its own default. */
  timeouts?: Partial<BridgeTimeouts>;
  /** Each message is one line of JSON. Default: none, so nothing is logged. */
  logger?: Logger;
}

const defaultLimits = {
  maxConnections: 10_000,
  maxConnectionsPerCaller: 500,
  maxConnectionsPerSecond: 100,
  maxRequestsPerSecond: Infinity,
  maxBytesPerSecond: Infinity,
  maxRingBytes: 64 * 1024 * 1024,
  maxTableBytes: 128 * 1024 * 1024,
  maxCatchUpFetches: 4,
  maxFrameBytes: 8 * 1024 * 1024,
};

const defaultTimeouts: BridgeTimeouts = {
  // Under a client's own connect timeout, so that it hears the bridge's reason rather than nothing.
  handshakeMs: 9000,
  idleMs: 600_000,
  pingMs: 30_000,
  shutdownMs: 2000,
};

export type Limits = typeof defaultLimits & BridgeTimeouts;

export function limitsOf(options: BridgeOptions): Limits {
  const names = Object.keys(defaultLimits) as (keyof typeof defaultLimits)[];
  const given = Object.fromEntries(names.map((name) => [name, options[name]]));
  return {
    ...withDefaults(defaultLimits, given),
    ...withDefaults(defaultTimeouts, options.timeouts),
  };
}

const someAddresses: Rule = (value, path) => void parseAddresses(value, path);

const anOrigin: Rule = (value, path) => {
  aName(value, path);
  if (
    !/^[a-z][a-z\d+.-]*:\/\/[^/*\s@?#]+\/?$/i.test(value as string) ||
    !URL.canParse(value as string)
  ) {
    throw invalidOption(
      `${path} must be an origin such as "https://app.example.com", with no path or wildcard.`,
    );
  }
};

/** Never shows the value, as the general rules would a number. */
export const aSecret: Rule = (value, path) => {
  if (typeof value !== "string" || value === "")
    throw invalidOption(`${path} must be a string that is not empty.`);
};

export const bridgeRules: Rules<BridgeOptions> = {
  brokers: someAddresses,
  allow: (value, path) => {
    if (!Array.isArray(value) || value.length > 0) someAddresses(value, path);
  },
  tls: aTls,
  sasl: aNodeSasl,
  origins: aListOf(anOrigin, true),
  hosts: aListOf(
    rule("a host name", (value) => typeof value === "string" && /^[\w.:[\]-]+$/.test(value)),
    true,
  ),
  token: aSecret,
  authorize: aFunction,
  public: aBoolean,
  policy: aPolicy,
  registry(value, path) {
    const { url, auth, headers, fetch } = registryRules;
    (typeof value === "string" ? aName : shaped({ url, auth, headers, fetch }, "url"))(value, path);
  },
  events: aBoolean,
  trustedProxies: aListOf(aName, true),
  maxConnections: anInteger(1, Infinity),
  maxConnectionsPerCaller: anInteger(1, Infinity),
  maxConnectionsPerSecond: anInteger(1, Infinity),
  maxRequestsPerSecond: anInteger(1, Infinity),
  maxBytesPerSecond: anInteger(1, Infinity),
  maxRingBytes: anInteger(1024, Number.MAX_SAFE_INTEGER),
  maxTableBytes: anInteger(0, Number.MAX_SAFE_INTEGER),
  maxCatchUpFetches: anInteger(1, 64),
  maxFrameBytes: anInteger(1024),
  timeouts: shaped<BridgeTimeouts>({
    handshakeMs: anInteger(1),
    idleMs: anInteger(1, Infinity),
    pingMs: anInteger(1, Infinity),
    shutdownMs: anInteger(0),
  }),
  logger: anObject,
};

export const aGrant: Rule = shaped<Grant>({
  policy: aPolicy,
  expiresAt: rule(
    "a Date or epoch milliseconds",
    (value) => (value instanceof Date || typeof value === "number") && !Number.isNaN(Number(value)),
  ),
});
