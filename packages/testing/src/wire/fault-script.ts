import { printable } from "#core/base/describe.ts";
import { aName, anInteger, aString, invalidOption, shaped, suggest } from "#core/base/options.ts";
import { closedError, deferred } from "#core/base/waiting.ts";
import type { ClusterState } from "../cluster/cluster-state.ts";
import { errorCodes } from "../cluster/refusal.ts";
import { handlers } from "../handlers/served.ts";
import type { FaultOptions, ScriptedFault } from "../test-cluster.ts";

export type Effect =
  | { kind: "fail"; code: string }
  | { kind: "delay"; wait(): Promise<void> }
  | { kind: "lose-reply" };

interface Entry extends FaultOptions {
  api: string;
  effect: Effect;
  hits: number;
  reach(): void;
}

/** Faults that wait for their requests. A request meets the oldest that matches it, and no other. */
export class FaultScript {
  readonly #state: ClusterState;
  readonly #entries = new Set<Entry>();
  #isClosed = false;

  constructor(state: ClusterState) {
    this.#state = state;
  }

  fail(api: string, code: string, options?: FaultOptions): ScriptedFault {
    aName(code, "failNext: code");
    if (code === "NONE" || !errorCodes.has(code)) {
      const hint = code === "NONE" ? "" : suggest(code, [...errorCodes.keys()]);
      throw invalidOption(`failNext: Kafka has no error called "${printable(code, 60)}".${hint}`);
    }
    return this.#add("failNext", api, { kind: "fail", code }, options);
  }

  delay(api: string, delayMs: number, options?: FaultOptions): ScriptedFault {
    anInteger(0, Infinity)(delayMs, "delayNext: delayMs");
    const releases = new Set<() => void>();
    const wait = (): Promise<void> =>
      new Promise((resolve) => {
        const release = (): void => {
          cancel();
          releases.delete(release);
          resolve();
        };
        const cancel = this.#state.timers.after(delayMs, release);
        releases.add(release);
      });
    return this.#add("delayNext", api, { kind: "delay", wait }, options, releases);
  }

  loseReply(api: string, options?: FaultOptions): ScriptedFault {
    return this.#add("loseNextReply", api, { kind: "lose-reply" }, options);
  }

  take(api: string, broker: number, clientId: string): Effect | undefined {
    for (const entry of this.#entries) {
      if (entry.api !== api || (entry.broker ?? broker) !== broker) continue;
      if ((entry.clientId ?? clientId) !== clientId) continue;
      if (++entry.hits >= (entry.times ?? 1)) this.#entries.delete(entry);
      entry.reach();
      return entry.effect;
    }
    return undefined;
  }

  close(): void {
    this.#isClosed = true;
    this.#entries.clear();
  }

  #add(
    method: string,
    api: string,
    effect: Effect,
    options: FaultOptions = {},
    releases: ReadonlySet<() => void> = new Set(),
  ): ScriptedFault {
    if (this.#isClosed) throw closedError("test cluster");
    checkServed(api, method);
    shaped<FaultOptions>({
      times: anInteger(1, Infinity),
      broker: anInteger(1, this.#state.settings.brokers),
      clientId: aString,
    })(options, `${method}: options`);

    const { promise, resolve } = deferred();
    const entry: Entry = { ...options, api, effect, hits: 0, reach: resolve };
    this.#entries.add(entry);
    return {
      get hits() {
        return entry.hits;
      },
      reached: promise,
      clear: () => {
        this.#entries.delete(entry);
        for (const release of releases) release();
      },
    };
  }
}

function checkServed(api: string, method: string): void {
  aName(api, `${method}: api`);
  const names = handlers.map((served) => served.api.name);
  if (names.includes(api)) return;
  const problem = `the in-memory cluster does not serve "${printable(api, 60)}"`;
  throw invalidOption(`${method}: ${problem}.${suggest(api, names)}`);
}
