import { toBase64 } from "#core/base/bytes.ts";
import { systemClock } from "#core/base/clock.ts";
import { printable } from "#core/base/describe.ts";
import { messageOf } from "#core/base/kafka-error.ts";
import { invalidOption } from "#core/base/options.ts";
import { encodeUtf8 } from "#core/base/utf8.ts";
import { withDeadline } from "#core/base/waiting.ts";
import { anAuth, type RegistryAuth, type RegistryOptions } from "./options.ts";
import { RegistryError } from "./registry-error.ts";

const maxReplyBytes = 8 * 1024 * 1024;
const mediaType = "application/vnd.schemaregistry.v1+json";

interface Server {
  base: string;
  auth: RegistryAuth | undefined;
}

function toServer(text: string): Server {
  try {
    const url = new URL(
      text.trim(),
      (globalThis as { location?: { href: string } }).location?.href,
    );
    const [username, password] = [url.username, url.password].map(decodeURIComponent) as [
      string,
      string,
    ];
    const base = url.origin + url.pathname.replace(/\/+$/, "");
    if (/^https?:$/.test(url.protocol) && text.trim() !== "")
      return { base, auth: username ? { username, password } : undefined };
  } catch {
    // Reported below, without the text, which may hold a secret.
  }
  throw invalidOption('The registry\'s url must be a URL such as "http://localhost:8081".');
}

async function readText(response: Response): Promise<string> {
  // A polyfill of `fetch` may have no streams.
  if (!response.body?.getReader) return response.text();
  const reader = response.body.getReader();
  const decoder = new TextDecoder();
  let text = "";
  for (let bytes = 0, part; (part = await reader.read()).value;) {
    text += decoder.decode(part.value, { stream: true });
    if ((bytes += part.value.length) <= maxReplyBytes) continue;
    void reader.cancel();
    const message = `The registry's answer is over ${maxReplyBytes} bytes.`;
    throw new RegistryError(message, { status: response.status });
  }
  return text + decoder.decode();
}

function parse(text: string): unknown {
  try {
    return JSON.parse(text);
  } catch {
    return undefined;
  }
}

/** Single attempts at a registry's REST API. */
export class RegistryHttp {
  readonly #servers: Server[];
  readonly #options: RegistryOptions;
  #current = 0;

  /** `options` have a `url`. */
  constructor(options: RegistryOptions) {
    this.#servers = [options.url!].flat().join().split(",").map(toServer);
    this.#options = { ...options };
  }

  /** Gives the answer's JSON, or throws a `RegistryError`. `action` completes "Could not …". */
  async request(action: string, method: string, path: string, body?: object): Promise<unknown> {
    const index = this.#current;
    const server = this.#servers[index]!;
    const { requestMs = 10_000 } = this.#options.timeouts ?? {};
    const failed = (why: string): string =>
      `Could not ${action} at the registry ${server.base}: ${why}`;
    const expire = (): RegistryError =>
      new RegistryError(failed(`No answer came in ${requestMs} ms.`));
    try {
      const [status, text] = await withDeadline(systemClock, requestMs, [], expire, (signal) =>
        this.#send(server, path, { method, body: body && JSON.stringify(body), signal }),
      );
      const answer = parse(text) as { error_code?: unknown; message?: unknown } | undefined;
      if (status < 300 && answer !== undefined) return answer;
      const said = typeof answer?.message === "string" ? answer.message : undefined;
      const advice = status === 401 ? "Check `auth`." : "Is that a schema registry's URL?";
      const why = `${printable(said ?? (status < 500 && status !== 429 && status !== 408 ? advice : "It failed."), 1000)} (HTTP ${status})`;
      throw new RegistryError(failed(why), {
        status,
        registryCode: Number(answer?.error_code) || undefined,
      });
    } catch (cause) {
      const detail = messageOf((cause as Error | undefined)?.cause ?? cause) || messageOf(cause);
      const error =
        cause instanceof RegistryError
          ? cause
          : new RegistryError(failed(printable(detail)), { cause });
      if (error.retriable) this.#current = (index + 1) % this.#servers.length;
      throw error;
    }
  }

  async #send(server: Server, path: string, init: RequestInit): Promise<[number, string]> {
    const { headers: given, fetch: send = fetch } = this.#options;
    const authorization = await this.#authorizationFor(server);
    const headers = {
      Accept: `${mediaType}, application/json`,
      ...(init.body && { "Content-Type": mediaType }),
      ...(authorization && { Authorization: authorization }),
      ...given,
    };
    const response = (await send(server.base + path, { ...init, headers } as never)) as Response;
    return [response.status, await readText(response)];
  }

  async #authorizationFor(server: Server): Promise<string | undefined> {
    let { auth = server.auth } = this.#options;
    try {
      if (typeof auth === "function") anAuth((auth = await auth()), "Its result");
    } catch (cause) {
      // Its message may quote a secret.
      throw new RegistryError("The registry's `auth` function failed; see this error's cause.", {
        cause,
      });
    }
    if (!auth || typeof auth === "function") return undefined;
    if ("token" in auth && auth.token) return `Bearer ${auth.token}`;
    const { username, password } = auth as { username: string; password: string };
    return `Basic ${toBase64(encodeUtf8(`${username}:${password}`))}`;
  }
}
