import { messageOf, type ErrorCode, type KafkaError } from "../base/kafka-error.ts";
import { getOrCreate } from "../base/collections.ts";
import { printable } from "../base/describe.ts";
import type { TopicPartition } from "../base/topic-partition.ts";
import { ignore, isThenable } from "../base/waiting.ts";

/**
 * `"idle"` has no connection and needs none. `"reconnecting"` has been live and has lost every
 * connection while it had work to do.
 */
export type ClientStatus = "idle" | "connecting" | "live" | "reconnecting" | "closed";

export interface RequestFacts {
  broker: string;
  api: string;
  version: number;
  /** Counts the requests of one connection. */
  correlationId: number;
}

/** A consumer's place in its group. Under the consumer protocol, `generation` is the member's epoch. */
export interface MemberFacts {
  group: string;
  memberId: string;
  generation: number;
}

export interface ClientEvents {
  /** A connection is open, and authenticated if SASL is in use. */
  connect: { broker: string };
  /** `error` is absent when the client closed the connection itself. */
  disconnect: { broker: string; error?: KafkaError };
  /** A request is being written. One that expects a reply is followed by `request` or `requestFailure`. */
  requestStart: RequestFacts & { expectsReply: boolean };
  /** Its connection ended before the reply came, for the reason that `code` gives. */
  requestFailure: RequestFacts & { code: ErrorCode; durationMs: number };
  /** A reply has arrived. It may hold a refusal. */
  request: RequestFacts & {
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
  /** A broker has answered a poll of a reader or consumer. `partitions` counts those that brought records. */
  fetch: { nodeId: number; partitions: number; durationMs: number };
  /** The coordinator has accepted a consumer's heartbeat. */
  heartbeat: MemberFacts;
  /** A member of a classic group is about to give up its partitions, or to join again. */
  rebalance: MemberFacts;
  /** A member of a classic group has been given its share. That may hold topics which it does not read. */
  join: MemberFacts & {
    leaderId: string;
    assignor: string;
    assignment: TopicPartition[];
    durationMs: number;
  };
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
  requestStart: "debug",
  requestFailure: "debug",
  request: "debug",
  retry: "info",
  throttle: "info",
  warning: "warn",
  status: "info",
  fetch: "debug",
  heartbeat: "debug",
  rebalance: "info",
  join: "info",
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
      const details = fields.map(
        ([field, value]) => `${field}=${Array.isArray(value) ? value.length : messageOf(value)}`,
      );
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
