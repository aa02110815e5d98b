import {
  aFunction,
  aListOf,
  aName,
  anInteger,
  anObject,
  invalidOption,
  rule,
  type Rule,
  type Rules,
} from "#core/base/options.ts";
import { parseAddresses } from "#core/connection/address.ts";
import type { Logger } from "#core/connection/events.ts";

/** What `authorize` is told of a caller. */
export interface BridgeRequest {
  /** The token that the client gave, if any. */
  token: string | undefined;
  origin: string | undefined;
  /** `cookie` is there only if `origin` is exactly one of `origins`, since any site can make a browser send it. */
  headers: Readonly<Record<string, string | string[] | undefined>>;
  remoteAddress: string | undefined;
}

export interface Grant {
  /** When the connection is closed, so that the client asks for a new token. Default: never. */
  expiresAt?: Date | number;
}

export interface BridgeOptions {
  /** The seed brokers. The bridge dials only these, those that they name, and `allow`. */
  brokers: string | readonly string[];
  /** Further brokers, for a cluster that the bridge cannot log in to and ask. */
  allow?: string | readonly string[];
  /** Origins of pages that may connect, besides loopback ones, such as `"https://app.example.com"`. */
  origins?: readonly string[];
  /** Names by which callers reach the bridge, besides loopback ones and those of `origins`. */
  hosts?: readonly string[];
  /** A secret that every caller must give. This or `authorize` is required for any caller beyond loopback. */
  token?: string;
  /** Decides on each connection, in place of `token`. Anything but `true` or a grant refuses. */
  authorize?: (request: BridgeRequest) => boolean | Grant | PromiseLike<boolean | Grant>;
  /** Connections at a time. Default 10,000. */
  maxConnections?: number;
  /** Default: none, so nothing is logged. */
  logger?: Logger;
}

const someAddresses: Rule = (value, path) => {
  if (!Array.isArray(value) || value.length > 0 || !path.endsWith("allow"))
    parseAddresses(value, path);
};

const anOrigin: Rule = (value, path) => {
  aName(value, path);
  if (!/^[a-z][a-z\d+.-]*:\/\/[^/*\s@?#]+\/?$/i.test(value as string)) {
    throw invalidOption(
      `${path} must be an origin such as "https://app.example.com", with no path or wildcard.`,
    );
  }
};

export const bridgeRules: Rules<BridgeOptions> = {
  brokers: someAddresses,
  allow: someAddresses,
  origins: aListOf(anOrigin, true),
  hosts: aListOf(
    rule("a host name", (value) => typeof value === "string" && /^[\w.:[\]-]+$/.test(value)),
    true,
  ),
  token: aName,
  authorize: aFunction,
  maxConnections: anInteger(1),
  logger: anObject,
};
