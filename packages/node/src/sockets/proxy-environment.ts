// The variables are read as curl reads them.

import { BlockList, isIP } from "node:net";
import type { BrokerAddress } from "#core/connection/address.ts";
import { parseProxy, type ProxyChoice } from "./proxy-options.ts";

type Environment = Record<string, string | undefined>;

/** The first that is set. Lower case wins. */
function firstOf(env: Environment, names: string[]): [name: string, value: string] | undefined {
  const name = names
    .flatMap((each) => [each.toLowerCase(), each])
    .find((each) => env[each]?.trim());
  return name === undefined ? undefined : [name, env[name]!.trim()];
}

function isInRange(host: string, range: string): boolean {
  const [address = "", bits] = range.split("/");
  const version = isIP(address);
  const most = version === 4 ? 32 : 128;
  if (version === 0 || isIP(host) !== version || !/^\d*$/.test(bits ?? "") || Number(bits) > most)
    return false;
  const [list, family] = [new BlockList(), version === 4 ? "ipv4" : "ipv6"] as const;
  list.addSubnet(address, bits ? Number(bits) : most, family);
  return list.check(host, family);
}

function isExempt({ host, port }: BrokerAddress, entry: string): boolean {
  const [, name = entry, onlyPort] =
    /^\[(.*)\](?::(\d+))?$/.exec(entry) ?? /^([^:]*):(\d+)$/.exec(entry) ?? [];
  if (onlyPort !== undefined && Number(onlyPort) !== port) return false;
  if (name === "*") return true;
  if (isIP(host)) return isInRange(host, name);
  const domain = name.replace(/^\*?\.|\.$/g, "");
  return domain !== "" && `.${host.toLowerCase().replace(/\.$/, "")}`.endsWith(`.${domain}`);
}

/** A tunnel to a broker is asked for as one for HTTPS is, so only a `ws://` bridge has `isPlainHttp`. */
export function proxyFromEnvironment(
  env: Environment,
  isPlainHttp: boolean,
): ProxyChoice | undefined {
  const found = firstOf(env, [isPlainHttp ? "HTTP_PROXY" : "HTTPS_PROXY", "ALL_PROXY"]);
  if (!found) return undefined;
  const [source, url] = found;
  const proxy = parseProxy(url.includes("://") ? url : `http://${url}`, source);
  const exempt = (firstOf(env, ["NO_PROXY"])?.[1] ?? "").toLowerCase().split(/[\s,]+/);
  return { proxy, source, isUsedFor: (target) => !exempt.some((entry) => isExempt(target, entry)) };
}
