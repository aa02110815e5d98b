import { KafkaError } from "#core/base/kafka-error.ts";
import { anInteger, oneOf, shaped } from "#core/base/options.ts";
import { closedError, ignore } from "#core/base/waiting.ts";
import { disposable } from "#core/client/disposable.ts";
import { compatibilities, type Compatibility } from "#registry/schemas.ts";
import { answer } from "./routes.ts";
import { Subjects } from "./subjects.ts";

declare const Response: (new (body: string, init: object) => unknown) | undefined;

export interface TestRegistryOptions {
  /** The level of subjects that have none of their own. Default `"BACKWARD"`, as in Confluent's registry. */
  compatibility?: Compatibility;
}

export interface TestRegistry extends AsyncDisposable {
  /** For `createRegistry`, and for a bridge's `registry`. With these it opens no socket. */
  readonly options: { url: string; fetch(url: string, init: never): Promise<unknown> };
  /** Also serves HTTP on 127.0.0.1, for other clients and processes, and gives its URL. Not in pages. */
  listen(options?: { port?: number }): Promise<string>;
  /** Answers every request with status 503 until `start()`. */
  stop(): void;
  start(): void;
  /** Stops listening. May be called again. */
  close(): Promise<void>;
}

export type Serve = (
  method: string,
  target: string,
  body: string,
) => Promise<[status: number, json: string]>;
export type Listen = (
  serve: Serve,
  port: number,
) => Promise<{ url: string; close(): Promise<void> }>;

export const mediaType = "application/vnd.schemaregistry.v1+json";
const base = "http://registry.invalid";

export function buildRegistry(options: TestRegistryOptions, listen: Listen): TestRegistry {
  shaped<TestRegistryOptions>({ compatibility: oneOf(...compatibilities) })(
    options,
    "createTestRegistry: options",
  );
  const subjects = new Subjects(options.compatibility ?? "BACKWARD");
  let state: "running" | "stopped" | "closed" = "running";
  let listening: ReturnType<Listen> | undefined;
  const serve: Serve = async (...request) =>
    state === "running"
      ? answer(subjects, ...request)
      : [503, `{"error_code":503,"message":"It is ${state}."}`];
  const become = (next: typeof state): void => {
    if (state === "closed") throw closedError("test registry");
    state = next;
  };

  return disposable<Omit<TestRegistry, typeof Symbol.asyncDispose>>({
    options: {
      url: base,
      async fetch(url, { method = "GET", body = "" }: { method?: string; body?: string } = {}) {
        const [status, json] = await serve(method, url.slice(base.length), body);
        // Jest's jsdom has none.
        if (typeof Response === "undefined") return { status, text: async () => json };
        return new Response(json, { status, headers: { "Content-Type": mediaType } });
      },
    },
    async listen(given = {}) {
      become(state);
      shaped({ port: anInteger(1, 0xffff) })(given, "listen: options");
      if (listening)
        throw new KafkaError("INVALID_STATE", "The test registry is already listening.");
      listening = listen(serve, given.port ?? 0);
      listening.catch(() => (listening = undefined));
      return (await listening).url;
    },
    stop: () => become("stopped"),
    start: () => become("running"),
    async close() {
      state = "closed";
      await listening?.then((server) => server.close(), ignore);
    },
  });
}
