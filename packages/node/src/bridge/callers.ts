import { createHash, timingSafeEqual } from "node:crypto";
import type { IncomingMessage } from "node:http";
import { isIPv4 } from "node:net";
import { invalidOption, isObject } from "#core/base/options.ts";
import type { BridgeOptions, Grant } from "./bridge-options.ts";
import { Refusal } from "./refusal.ts";

/** Any of these shows a proxy in front, behind which a loopback peer may be anyone. */
const forwardingHeader =
  /^(forwarded|via|x-forwarded-.*|x-real-ip|x-client-ip|true-client-ip|cf-connecting-ip)$/;

export function isLoopback(host: string): boolean {
  const bare = host.replace(/^\[|\]$/g, "").replace(/^::ffff:/, "");
  return bare === "localhost" || bare === "::1" || (isIPv4(bare) && bare.startsWith("127."));
}

function hostnameOf(url: string): string {
  return URL.canParse(url) ? new URL(url).hostname : "";
}

/** As browsers write it: lower case, and no default port. */
function normalOrigin(origin: string): string {
  const { protocol, host } = new URL(origin);
  return `${protocol}//${host}`.toLowerCase();
}

const digestOf = (secret: string): Buffer => createHash("sha256").update(secret).digest();

/** Decides who may use the bridge. */
export class Callers {
  readonly #origins: Set<string>;
  readonly #hosts: Set<string>;
  readonly #tokenDigest: Buffer | undefined;
  readonly #authorize: BridgeOptions["authorize"];

  constructor({ origins = [], hosts = [], token, authorize }: BridgeOptions) {
    this.#origins = new Set(origins.map(normalOrigin));
    this.#hosts = new Set([...origins, ...hosts.map((host) => `http://${host}`)].map(hostnameOf));
    this.#hosts.delete("");
    this.#tokenDigest = token === undefined ? undefined : digestOf(token);
    this.#authorize = authorize;
    if (token !== undefined && authorize)
      throw invalidOption("The bridge takes `token` or `authorize`, but not both.");
    if (!this.isGuarded && ![...this.#hosts].every(isLoopback)) {
      throw invalidOption(
        "A bridge that lists another origin or host needs a `token` or an `authorize` hook.",
      );
    }
  }

  get isGuarded(): boolean {
    return this.#tokenDigest !== undefined || this.#authorize !== undefined;
  }

  /** Gives the caller's grant, or throws a `Refusal`. */
  async admit(request: IncomingMessage, token: string | undefined): Promise<Grant> {
    const { origin, host = "" } = request.headers;
    const isListedOrigin = origin !== undefined && this.#origins.has(origin.toLowerCase());
    // Only browsers send an origin, and only they can be made to call on a stranger's behalf.
    if (origin !== undefined && !isListedOrigin && !isLoopback(hostnameOf(origin))) {
      throw new Refusal(
        "forbidden",
        `This page's origin is not listed. Start the bridge with --origin ${origin}`,
      );
    }
    // A page whose name has been pointed at loopback still sends that name.
    const hostname = hostnameOf(`http://${host}`);
    if (!isLoopback(hostname) && !this.#hosts.has(hostname)) {
      throw new Refusal(
        "forbidden",
        `This host name is not listed. Start the bridge with --allow-host ${hostname}`,
      );
    }

    const { remoteAddress = "" } = request.socket;
    if (this.#authorize) {
      const headers = {
        ...request.headers,
        cookie: isListedOrigin ? request.headers.cookie : undefined,
      };
      return this.#ask({ token, origin, headers, remoteAddress });
    }
    if (this.#tokenDigest) {
      if (token === undefined)
        throw new Refusal("unauthorized", "A token is required: give bridge: { url, token }.");
      if (!timingSafeEqual(digestOf(token), this.#tokenDigest))
        throw new Refusal("unauthorized", "The token is wrong.");
      return {};
    }
    if (
      !isLoopback(remoteAddress ?? "") ||
      Object.keys(request.headers).some((name) => forwardingHeader.test(name))
    ) {
      throw new Refusal(
        "unauthorized",
        "A bridge with no token serves only direct callers on loopback. Start it with --token.",
      );
    }
    return {};
  }

  async #ask(request: Parameters<NonNullable<BridgeOptions["authorize"]>>[0]): Promise<Grant> {
    let verdict: unknown;
    try {
      verdict = await this.#authorize!(request);
    } catch (cause) {
      throw new Refusal("unavailable", "The authorize hook failed.", { cause });
    }
    if (verdict === true) return {};
    if (!isObject(verdict)) throw new Refusal("unauthorized", "Access was denied.");
    const { expiresAt } = verdict as Grant;
    if (expiresAt !== undefined && !(Number(expiresAt) > Date.now()))
      throw new Refusal("unauthorized", "Access has expired.");
    return verdict;
  }
}
