import { invalidOption } from "#core/base/options.ts";
import type { BrokerAddress } from "#core/connection/address.ts";

export interface Proxy extends BrokerAddress {
  kind: "http" | "https" | "socks5";
  username: string;
  password: string;
}

/** A proxy, with the option or variable that names it. */
export interface ProxyChoice {
  proxy: Proxy;
  source: string;
  isUsedFor(target: BrokerAddress): boolean;
}

const kinds: Record<string, [Proxy["kind"], defaultPort: number]> = {
  "http:": ["http", 80],
  "https:": ["https", 443],
  "socks5:": ["socks5", 1080],
  "socks5h:": ["socks5", 1080],
};

/** A URL's host, without the brackets of an IPv6 address. */
export const hostOf = (url: URL): string => url.hostname.replace(/^\[|\]$/g, "");

/** Errors never quote the URL, which may hold a password. */
export function parseProxy(value: unknown, path: string): Proxy {
  try {
    const url = new URL(value as string);
    const [kind, defaultPort] = kinds[url.protocol]!;
    const [username, password] = [
      decodeURIComponent(url.username),
      decodeURIComponent(url.password),
    ];
    if (url.hostname)
      return { kind, host: hostOf(url), port: Number(url.port || defaultPort), username, password };
  } catch {
    // Reported below.
  }
  throw invalidOption(
    `${path} must be a URL such as "http://user:password@host:3128" or "socks5://host:1080", ` +
      "with any special characters in the password percent-encoded.",
  );
}
