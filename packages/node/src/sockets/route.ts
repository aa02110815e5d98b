import process from "node:process";
import { hasTlsPrefix } from "#core/connection/tls-prefix.ts";
import { proxyFromEnvironment } from "./proxy-environment.ts";
import { parseProxy, type ProxyChoice } from "./proxy-options.ts";
import type { TlsOptions } from "./tls-options.ts";

/** What lies between the client and the address it dials. */
export interface Route {
  tls?: TlsOptions;
  proxy?: ProxyChoice;
  /** In place of `proxy`, for a `ws://` bridge. */
  plainHttpProxy?: ProxyChoice;
}

interface RouteOptions {
  brokers?: string | readonly string[];
  bridge?: unknown;
  tls?: boolean | TlsOptions;
  proxy?: string;
}

function chooseProxy(proxy: string | undefined, isPlainHttp: boolean): ProxyChoice | undefined {
  if (proxy === undefined) return undefined;
  if (proxy === "env") return proxyFromEnvironment(process.env, isPlainHttp);
  return { proxy: parseProxy(proxy, "proxy"), source: "`proxy`", isUsedFor: () => true };
}

export function routeOf({ brokers = [], bridge, tls, proxy }: RouteOptions): Route {
  const wantsTls = tls ?? (bridge === undefined && hasTlsPrefix(brokers));
  return {
    tls: wantsTls === true ? {} : wantsTls || undefined,
    proxy: chooseProxy(proxy, false),
    plainHttpProxy: bridge === undefined ? undefined : chooseProxy(proxy, true),
  };
}
