import type { IncomingMessage } from "node:http";
import { BlockList, isIP, isIPv4, isIPv6 } from "node:net";
import { invalidOption } from "#core/base/options.ts";

/** A socket that listens on both families gives IPv4 peers in IPv6's form. */
const unmapped = (address: string): string => address.replace(/^::ffff:(?=\d+\.)/i, "");
const familyOf = (address: string): "ipv4" | "ipv6" => (isIPv4(address) ? "ipv4" : "ipv6");

export function isLoopback(host: string): boolean {
  const bare = unmapped(host.replace(/^\[|\]$/g, ""));
  return bare === "localhost" || bare === "::1" || (isIPv4(bare) && bare.startsWith("127."));
}

/** What limits count by. One IPv6 subscriber has a whole /64 to pick addresses from. */
export function networkOf(address: string): string {
  const bare = unmapped(address).replace(/%.*/, "");
  if (!isIPv6(bare)) return bare;
  const canonical = new URL(`http://[${bare}]`).hostname.slice(1, -1);
  const [before = [], after = []] = canonical
    .split("::")
    .map((half) => half.split(":").filter(Boolean));
  const zeros = Array.from({ length: 8 - before.length - after.length }, () => "0");
  return `${[...before, ...zeros, ...after].slice(0, 4).join(":")}::/64`;
}

/** The proxies whose word on a caller's address is taken. */
export class TrustedProxies {
  readonly #ranges = new BlockList();

  constructor(ranges: readonly string[] = []) {
    for (const [index, range] of ranges.entries()) {
      const [, address = "", prefix] = /^([^/]+)(?:\/(\d{1,3}))?$/.exec(range) ?? [];
      const bits = isIPv4(address) ? 32 : 128;
      if (!isIP(address) || Number(prefix ?? 0) > bits) {
        throw invalidOption(
          `trustedProxies[${index}] must be an IP address, or a range such as "10.0.0.0/8".`,
        );
      }
      this.#ranges.addSubnet(address, Number(prefix ?? bits), familyOf(address));
    }
  }

  has(address: string): boolean {
    const bare = unmapped(address);
    return isIP(bare) !== 0 && this.#ranges.check(bare, familyOf(bare));
  }

  /** Each proxy appends the peer that it saw, so the header is true only from its end back to the first stranger. */
  addressOf(request: IncomingMessage): string {
    const hops = String(request.headers["x-forwarded-for"] ?? "").split(",");
    let address = request.socket.remoteAddress ?? "";
    while (this.has(address)) {
      const earlier = hops.pop()?.trim() ?? "";
      if (!isIP(earlier)) break;
      address = earlier;
    }
    return unmapped(address);
  }
}
