import { messageOf, type KafkaError } from "../base/kafka-error.ts";
import { getOrCreate } from "../base/collections.ts";
import { printable } from "../base/describe.ts";
import { ignore, isThenable } from "../base/waiting.ts";

/**
 * `"idle"` has no connection and needs none. `"reconnecting"` has been live and has lost every
 * connection while it had work to do.
 */
export type ClientStatus = "idle" | "connecting" | "live" | "reconnecting" | "closed";

export interface ClientEvents {
  /** A connection is open, and authenticated if SASL is in use. */
  connect: { broker: string };
  /** `error` is absent when the client closed the connection itself. */
  disconnect: { broker: string; error?: KafkaError };
  /** A reply has arrived. It may hold a refusal. */
  request: {
    broker: string;
    api: string;
    version: number;
    requestBytes: number;
    responseBytes: number;
    durationMs: number;
  };
  /** Something failed and will be tried again. `attempt` counts the retries from 1. */
  retry: { error: KafkaError; attempt: number; delayMs: number };
  /** A broker asked for a pause because a quota is exceeded. */
  throttle: { broker: string; api: string; throttleMs: number };
  /** Something worth knowing that did not fail any call. */
  warning: { error: KafkaError };
  status: { status: ClientStatus };
}

/** `console` fits, as do most logging libraries. A level that is left out is not logged. */
export interface Logger {
  debug?(message: string): void;
  info?(message: string): void;
  warn?(message: string): void;
}

export interface RecentError {
  /** Epoch milliseconds. */
  occurredAt: number;
  error: KafkaError;
}

const maxRecentErrors = 100;

const logLevels: Record<keyof ClientEvents, keyof Logger> = {
  connect: "info",
  disconnect: "info",
  request: "debug",
  retry: "info",
  throttle: "info",
  warning: "warn",
  status: "info",
};

export const eventNames = /* @__PURE__ */ Object.keys(logLevels);

type Listener = (event: never) => unknown;

/** Runs a user's callback for its effect. Whatever it throws or rejects with goes to `failed`. */
export function callSafely(callback: () => unknown, failed: (thrown: unknown) => void): void {
  try {
    const result = callback();
    if (isThenable(result)) result.then(undefined, failed);
  } catch (thrown) {
    failed(thrown);
  }
}

/** Hands each event to its listeners and the logger, neither of which can disturb the client. */
export class Events {
  readonly recentErrors: RecentError[] = [];
  readonly #listeners = new Map<string, Set<Listener>>();
  readonly #logger: Logger | undefined;
  readonly #wallTime: () => number;

  constructor(logger: Logger | undefined, wallTime: () => number) {
    this.#logger = logger;
    this.#wallTime = wallTime;
  }

  on(name: keyof ClientEvents, listener: Listener): () => void {
    const listeners = getOrCreate(this.#listeners, name, () => new Set());
    listeners.add(listener);
    return () => void listeners.delete(listener);
  }

  emit<Name extends keyof ClientEvents>(name: Name, event: ClientEvents[Name]): void {
    if ("error" in event && event.error) {
      formatStacks(event.error);
      this.recentErrors.push({ occurredAt: this.#wallTime(), error: event.error });
      if (this.recentErrors.length > maxRecentErrors) this.recentErrors.shift();
    }
    if (this.#logger?.[logLevels[name]]) {
      const fields = Object.entries(event).filter(([, value]) => value !== undefined);
      const details = fields.map(([field, value]) => `${field}=${messageOf(value)}`);
      this.#log(logLevels[name], `${name} ${details.join(" ")}`);
    }
    for (const listener of this.#listeners.get(name) ?? []) {
      callSafely(
        () => listener(event as never),
        (thrown) => this.#log("warn", `a "${name}" listener threw: ${messageOf(thrown)}`),
      );
    }
  }

  warn(error: KafkaError): void {
    this.emit("warning", { error });
  }

  #log(level: keyof Logger, message: string): void {
    callSafely(() => this.#logger?.[level]?.(`isokafka: ${printable(message, 2000)}`), ignore);
  }
}

/**
 * Until an error's stack is first read, V8 keeps the `this` of each of its frames alive. For an
 * error that is kept, that would be a dead connection with its socket and half a reply.
 */
function formatStacks(error: Error): void {
  for (let depth = 0; depth < 10 && error?.stack; depth++) error = error.cause as Error;
}
