import { printable } from "../base/describe.ts";
import { invalidOption } from "../base/options.ts";

export interface BrokerAddress {
  host: string;
  port: number;
}

/** Given to a transport when the client has no `brokers`: the transport picks where to start. */
export const anyBroker: BrokerAddress = { host: "", port: 0 };

export function formatAddress({ host, port }: BrokerAddress): string {
  return printable(host.includes(":") ? `[${host}]:${port}` : `${host}:${port}`);
}

const listenerPrefix = /^([a-z][\w-]*):\/\//i;
const hostAndPort = /^(?:\[([\da-f:.]+(?:%\w+)?)\]|([\w.-]+))(?::(\d{1,5}))?\/?$/i;

/** Reads addresses as people type them: lists or commas, spaces, no port, a listener's prefix. */
export function parseAddresses(input: unknown, path: string): BrokerAddress[] {
  const entries: unknown[] = Array.isArray(input) ? input : [input];
  if (entries.some((entry) => typeof entry !== "string")) {
    throw invalidOption(`${path} must be "host:port", or an array of such strings.`);
  }
  const parts = entries
    .join()
    .replace(/\s*:\s+(?=\d)|\s+:(?=\d)/g, ":")
    .split(/[\s,]+/)
    .filter(Boolean);
  if (parts.length === 0) throw invalidOption(`${path} names no broker.`);
  return parts.map((part) => parseAddress(part, path));
}

function parseAddress(text: string, path: string): BrokerAddress {
  if (text.includes("@")) {
    throw invalidOption(`${path} must not hold credentials. Give them in the \`sasl\` option.`);
  }
  if (/^(wss?|https?):/i.test(text) && listenerPrefix.test(text)) {
    throw invalidOption(`${path} takes host:port, not a URL. A bridge's URL goes in \`bridge\`.`);
  }
  const bare = text.replace(listenerPrefix, "");
  const isBareIpv6 = /^[\da-f]*:[\da-f]*:[\da-f:.]*$/i.test(bare);
  const match = hostAndPort.exec(isBareIpv6 ? `[${bare}]` : bare);
  const port = Number(match?.[3] ?? 9092);
  if (!match || /^\d+$/.test(bare) || port < 1 || port > 0xffff) {
    throw invalidOption(
      `${path} has "${printable(text, 80)}", which is not an address such as localhost:9092 or [::1]:9092.`,
    );
  }
  return { host: (match[1] ?? match[2]!).toLowerCase(), port };
}
