import { toBase64Url } from "../base/bytes.ts";
import { printable } from "../base/describe.ts";
import { KafkaError } from "../base/kafka-error.ts";
import { aBoolean, invalidOption, isObject, rule, shaped, type Rule } from "../base/options.ts";
import { encodeUtf8 } from "../base/utf8.ts";
import { formatAddress, type BrokerAddress } from "./address.ts";
import {
  bridgeSubprotocol,
  brokerParameter,
  channelsSubprotocol,
  tokenSubprotocolPrefix,
} from "./bridge-protocol.ts";

/** A URL as text, or a `URL`. */
type Url = string | { readonly href: string };

/**
 * The bridge's URL, alone or with a token. A function from a broker's address to a URL is for plain
 * WebSocket-to-TCP relays such as websockify, and needs `brokers`.
 */
export type BridgeOption =
  | Url
  | ((address: BrokerAddress) => Url)
  | {
      url: Url;
      /** A function is asked again for each socket, and before a grant expires, so tokens may be short-lived. */
      token?: string | (() => string | PromiseLike<string>);
      /** `false` opens a socket for each broker connection, and has readers fetch for themselves. Default `true`. */
      shared?: boolean;
    };

export interface Handshake {
  url: URL;
  subprotocols: string[];
}

export interface Handshakes {
  via: string;
  isShared: boolean;
  token?: () => Promise<string>;
  handshakeFor(this: void, address: BrokerAddress): Promise<Handshake>;
}

const isUrl = (value: unknown): value is Url =>
  typeof value === "string" || (isObject(value) && "href" in value);

export const aBridge: Rule = (value, path) => {
  if (isUrl(value) || typeof value === "function") return;
  const token = rule(
    "a string or a function",
    (given) => given !== "" && ["string", "function"].includes(typeof given),
  );
  shaped({ url: rule("a URL", isUrl), token, shared: aBoolean }, "url")(value, path);
};

const textOf = (url: Url): string => (typeof url === "string" ? url : url.href);

function toSocketUrl(given: Url, base: string | undefined): URL {
  const text = textOf(given);
  let url: URL | undefined;
  try {
    url = new URL(text, base);
  } catch {
    // Reported below, without the text, which may hold a secret.
  }
  if (!url || text === "" || !/^(ws|http)s?:$/.test(url.protocol)) {
    throw invalidOption(
      '`bridge` must be a URL such as "ws://localhost:8080" or "wss://example.com/kafka".',
    );
  }
  if (url.username || url.password) {
    throw invalidOption("The bridge's URL must not hold credentials. Give bridge: { url, token }.");
  }
  url.protocol = url.protocol.replace("http", "ws");
  url.hash = "";
  return url;
}

/** How to open a socket for each broker. `base` is the page's URL, for a relative one. */
export function toHandshakes(bridge: BridgeOption, base: string | undefined): Handshakes {
  if (typeof bridge === "function") {
    return {
      via: "its WebSocket relay",
      isShared: false,
      async handshakeFor({ host, port }) {
        if (port === 0) throw invalidOption("When `bridge` is a function, `brokers` is required.");
        return { url: toSocketUrl(bridge({ host, port }), base), subprotocols: ["binary"] };
      },
    };
  }

  const {
    url: given,
    token,
    shared = true,
  } = isUrl(bridge) ? { url: bridge, token: undefined } : bridge;
  // A page's modules also run on its server and in its build, where the client is made and never used.
  if (!base && /^[./]|^[\w-]+(\/|$)/.test(textOf(given))) {
    const refuse = (): Promise<never> =>
      Promise.reject(
        invalidOption(
          "A relative `bridge` works only in a page. Here, give its whole URL, or `brokers`.",
        ),
      );
    return { via: "the bridge", isShared: shared, handshakeFor: refuse };
  }
  const bridgeUrl = toSocketUrl(given, base);
  return {
    via: `the bridge at ${printable(`${bridgeUrl.protocol}//${bridgeUrl.host}${bridgeUrl.pathname}`)} (given in \`bridge\`)`,
    isShared: shared,
    token: token ? () => readToken(token) : undefined,
    async handshakeFor(address) {
      const url = new URL(bridgeUrl.href);
      if (address.port !== 0) url.searchParams.set(brokerParameter, formatAddress(address));
      const subprotocols = shared ? [channelsSubprotocol, bridgeSubprotocol] : [bridgeSubprotocol];
      if (token)
        subprotocols.push(tokenSubprotocolPrefix + toBase64Url(encodeUtf8(await readToken(token))));
      return { url, subprotocols };
    },
  };
}

async function readToken(token: string | (() => string | PromiseLike<string>)): Promise<string> {
  let value: unknown;
  try {
    value = typeof token === "function" ? await token() : token;
  } catch (cause) {
    const message = "The function that gives the bridge's token failed; see this error's cause.";
    throw new KafkaError("CALLBACK_FAILED", message, { retriable: true, cause });
  }
  if (typeof value === "string" && value !== "") return value;
  throw invalidOption(
    "The function that gives the bridge's token must give a string that is not empty.",
  );
}
