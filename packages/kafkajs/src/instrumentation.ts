import { invalid } from "./translate-error.ts";
import type { Logger } from "./types/config.ts";
import type { InstrumentationEvent } from "./types/events.ts";

export type Role = "producer" | "consumer" | "admin";

const commonEvents = {
  CONNECT: "connect",
  DISCONNECT: "disconnect",
  REQUEST: "network.request",
  REQUEST_TIMEOUT: "network.request_timeout",
  REQUEST_QUEUE_SIZE: "network.request_queue_size",
} as const;

const groupEvents = {
  HEARTBEAT: "heartbeat",
  COMMIT_OFFSETS: "commit_offsets",
  GROUP_JOIN: "group_join",
  FETCH: "fetch",
  FETCH_START: "fetch_start",
  START_BATCH_PROCESS: "start_batch_process",
  END_BATCH_PROCESS: "end_batch_process",
  STOP: "stop",
  CRASH: "crash",
  REBALANCING: "rebalancing",
  RECEIVED_UNSUBSCRIBED_TOPICS: "received_unsubscribed_topics",
} as const;

type NamesOf<Of extends Role> = typeof commonEvents &
  (Of extends "consumer" ? typeof groupEvents : unknown);
export type EventsOf<Of extends Role> = {
  readonly [Name in keyof NamesOf<Of>]: `${Of}.${NamesOf<Of>[Name] & string}`;
};
type EventName = keyof NamesOf<"consumer">;
type Listener = (event: InstrumentationEvent<never>) => unknown;

let lastId = 0;

/** The events of one producer, consumer or admin client. A listener cannot disturb it. */
export class Instrumentation<Of extends Role = Role> {
  readonly events: EventsOf<Of>;
  readonly #types: Partial<Record<EventName, string>>;
  readonly #role: Of;
  readonly #logger: Logger;
  readonly #listeners = new Map<string | undefined, readonly Listener[]>();

  constructor(role: Of, logger: Logger) {
    const names = Object.entries({ ...(role === "consumer" && groupEvents), ...commonEvents });
    this.#types = Object.fromEntries(names.map(([name, suffix]) => [name, `${role}.${suffix}`]));
    this.events = { ...this.#types } as EventsOf<Of>;
    this.#role = role;
    this.#logger = logger;
  }

  readonly on = (type: string, listener: Listener): (() => void) => {
    if (!Object.values(this.#types).includes(type)) {
      const names = Object.keys(this.#types).map((name) => `${this.#role}.events.${name}`);
      throw invalid(`Event name should be one of ${names.join(", ")}`);
    }
    const listeners = this.#listeners;
    const own: Listener = async (event) => listener(event);
    listeners.set(type, [...(listeners.get(type) ?? []), own]);
    return () =>
      void listeners.set(
        type,
        listeners.get(type)!.filter((each) => each !== own),
      );
  };

  isHeard(name: EventName): boolean {
    return !!this.#listeners.get(this.#types[name])?.length;
  }

  /** `describe` is called only if someone listens. */
  emit(name: EventName, describe?: () => object): void {
    if (!this.isHeard(name)) return;
    const type = this.#types[name]!;
    const event = {
      id: ++lastId as never,
      type,
      timestamp: Date.now(),
      payload: describe?.() as never,
    };
    for (const listener of this.#listeners.get(type)!) {
      (listener(event) as Promise<unknown>).catch((error: Error | undefined) =>
        this.#logger.error(`Failed to execute listener: ${error?.message}`, {
          eventName: type,
          stack: error?.stack,
        }),
      );
    }
  }
}
