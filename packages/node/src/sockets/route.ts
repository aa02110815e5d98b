import { parseProxy, type Proxy } from "./proxy-options.ts";
import type { TlsOptions } from "./tls-options.ts";

/** What lies between the client and the address it dials. */
export interface Route {
  tls?: TlsOptions;
  proxy?: Proxy;
}

interface RouteOptions {
  brokers?: string | readonly string[];
  bridge?: unknown;
  tls?: boolean | TlsOptions;
  proxy?: string;
}

export function routeOf({ brokers = [], bridge, tls, proxy }: RouteOptions): Route {
  const hasTlsPrefix = /(^|[\s,_])SSL:\/\//i.test([brokers].flat().join());
  const wantsTls = tls ?? (bridge === undefined && hasTlsPrefix);
  return {
    tls: wantsTls === true ? {} : wantsTls || undefined,
    proxy: proxy === undefined ? undefined : parseProxy(proxy, "proxy"),
  };
}
