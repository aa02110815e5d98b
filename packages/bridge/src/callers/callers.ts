import { createHash, timingSafeEqual } from "node:crypto";
import type { IncomingMessage } from "node:http";
import { messageOf } from "#core/base/kafka-error.ts";
import { invalidOption, isObject } from "#core/base/options.ts";
import type { RegistryOptions } from "#registry/options.ts";
import { aGrant, type BridgeOptions, type BridgeRequest, type Grant } from "../bridge-options.ts";
import { isLoopback } from "./caller-address.ts";
import { Refusal } from "../refusal.ts";

type Call = Pick<IncomingMessage, "method" | "headers" | "socket">;

/** Any of these shows a proxy in front, behind which a loopback peer may be anyone. */
const forwardingHeader =
  /^(forwarded|via|x-forwarded-.*|x-real-ip|x-client-ip|true-client-ip|cf-connecting-ip)$/;

export function hostnameOf(url: string): string {
  return URL.canParse(url) ? new URL(url).hostname : "";
}

/** As browsers write it: lower case, and no default port. */
function normalOrigin(origin: string): string {
  const { protocol, host } = new URL(origin);
  return `${protocol}//${host}`.toLowerCase();
}

const digestOf = (secret: string): Buffer => createHash("sha256").update(secret).digest();

/** Compares digests in constant time, so that not even the secret's length shows. */
export function matcherOf(secret: string): (given: string) => boolean {
  const digest = digestOf(secret);
  return (given) => timingSafeEqual(digestOf(given), digest);
}

export function isDirectFromLoopback(request: Call): boolean {
  return (
    isLoopback(request.socket.remoteAddress ?? "") &&
    !Object.keys(request.headers).some((name) => forwardingHeader.test(name))
  );
}

export const needsGuard = (what: string): Error =>
  invalidOption(
    `A bridge that ${what} needs a \`token\`, an \`authorize\` hook, or \`public\` with a \`policy\`.`,
  );

const hasCredentials = ({ url = [], auth, headers }: RegistryOptions = {}): boolean =>
  !!(auth ?? headers) || String(url).includes("@");

/** Decides who may use the bridge. */
export class Callers {
  /** Whether something other than the caller's address decides. */
  readonly isGuarded: boolean;
  readonly #origins: Set<string>;
  readonly #hosts: Set<string>;
  readonly #isToken: ((given: string) => boolean) | undefined;
  readonly #authorize: BridgeOptions["authorize"];

  constructor(options: BridgeOptions) {
    const { origins = [], hosts = [], token, authorize, tls, sasl, registry } = options;
    this.#origins = new Set(origins.map(normalOrigin));
    this.#hosts = new Set([...origins, ...hosts.map((host) => `http://${host}`)].map(hostnameOf));
    this.#hosts.delete("");
    this.#isToken = token === undefined ? undefined : matcherOf(token);
    this.#authorize = authorize;

    const guards = [token, authorize, options.public].filter(Boolean).length;
    if (guards > 1)
      throw invalidOption("The bridge takes only one of `token`, `authorize` and `public`.");
    if (options.public && !options.policy)
      throw invalidOption("A `public` bridge needs a `policy`.");
    this.isGuarded = guards === 1;
    if (this.isGuarded) return;
    if (![...this.#hosts].every(isLoopback)) throw needsGuard("lists another origin or host");
    if (hasCredentials(typeof registry === "string" ? { url: registry } : registry))
      throw needsGuard("holds a registry's credentials");
    if (sasl || (typeof tls === "object" && (tls.key || tls.pfx)))
      throw needsGuard("holds credentials");
  }

  /** Gives the caller's grant, or throws a `Refusal`. */
  async admit(
    request: Call,
    token: string | undefined,
    remoteAddress: string,
    advice = request.method === "CONNECT"
      ? "give it as the proxy's password"
      : "give bridge: { url, token }",
  ): Promise<Grant> {
    const { origin, host = "" } = request.headers;
    // Only browsers send an origin, and only they can be made to call on a stranger's behalf.
    if (origin !== undefined && !this.mayCallFrom(origin)) {
      throw new Refusal(
        "forbidden",
        `This page's origin is not listed. Start the bridge with --origin ${origin}`,
      );
    }
    // A page whose name has been pointed at loopback still sends that name. No page can send a
    // CONNECT, whose host is its target.
    const isConnect = request.method === "CONNECT";
    const hostname = hostnameOf(`http://${host}`);
    if (!isConnect && !isLoopback(hostname) && !this.#hosts.has(hostname)) {
      throw new Refusal(
        "forbidden",
        `This host name is not listed. Start the bridge with --allow-host ${hostname}`,
      );
    }

    if (this.#authorize) return this.renewalOf(request, remoteAddress)!(token);
    if (this.#isToken) {
      if (token === undefined) throw new Refusal("unauthorized", `A token is required: ${advice}.`);
      if (!this.#isToken(token)) throw new Refusal("unauthorized", "The token is wrong.");
    } else if (!this.isGuarded && !isDirectFromLoopback(request)) {
      throw new Refusal(
        "unauthorized",
        "A bridge with no token serves only direct callers on loopback. Start it with --token.",
      );
    }
    return {};
  }

  /**
   * As `admit`. A page sends no `Origin` with a GET to its own origin, so where that one is listed it
   * is filled in, and the hook gets the cookie. A page of another origin that leaves the header out,
   * as with an image, cannot read the answer.
   */
  admitEvents(
    request: IncomingMessage,
    token: string | undefined,
    remoteAddress: string,
  ): Promise<Grant> {
    const { origin, host, "sec-fetch-site": site = "same-origin" } = request.headers;
    const mayBeOwn = origin === undefined && (site === "same-origin" || site === "none");
    const own = mayBeOwn
      ? [`https://${host}`, `http://${host}`].find((each) => this.isListed(each))
      : origin;
    const { method, socket } = request;
    const asked = { method, socket, headers: { ...request.headers, origin: own } };
    return this.admit(asked, token, remoteAddress, "give it as Authorization: Bearer");
  }

  mayCallFrom(origin: string): boolean {
    return this.isListed(origin) || isLoopback(hostnameOf(origin));
  }

  /** Asks the hook, if there is one, about this caller with any token. */
  renewalOf(
    { headers: given }: Call,
    remoteAddress: string,
  ): ((token: string | undefined) => Promise<Grant>) | undefined {
    if (!this.#authorize) return undefined;
    const { origin } = given;
    const headers = { ...given, cookie: this.isListed(origin) ? given.cookie : undefined };
    return (token) => this.#ask({ token, origin, headers, remoteAddress });
  }

  isListed(origin: string | undefined): boolean {
    return origin !== undefined && this.#origins.has(origin.toLowerCase());
  }

  async #ask(request: BridgeRequest): Promise<Grant> {
    let verdict: unknown;
    try {
      verdict = await this.#authorize!(request);
    } catch (thrown) {
      // Its message may quote the token, or the password of whatever the hook asked.
      const detail = thrown instanceof Error ? `It threw ${thrown.name}.` : undefined;
      throw new Refusal("unavailable", "The authorize hook failed.", detail);
    }
    if (verdict === true) return {};
    if (!isObject(verdict)) throw new Refusal("unauthorized", "Access was denied.");
    try {
      // A misspelt policy must not pass for none.
      aGrant(verdict, "The grant");
    } catch (thrown) {
      throw new Refusal("unavailable", "The authorize hook failed.", messageOf(thrown));
    }
    const { expiresAt = Infinity } = verdict as Grant;
    if (Number(expiresAt) <= Date.now()) throw new Refusal("unauthorized", "Access has expired.");
    return verdict;
  }
}
