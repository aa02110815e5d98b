import { aFunction, anObject, invalidOption, shaped } from "../base/options.ts";
import type { WaitOptions } from "../base/waiting.ts";
import { contextOf, type Client } from "../client/client.ts";
import type { Handle, HandledBy, Interception } from "../cluster/interception.ts";
import type { Settings } from "../connection/settings.ts";
import type { PartitionControl } from "../fetch/partition-control.ts";
import type { ProducerEngine } from "../produce/producer-engine.ts";
import type { ProducerRecord } from "../produce/producer-record.ts";
import { Handling } from "./handling.ts";
import { InterceptedLoop, type LoopEnds } from "./intercepted-loop.ts";
import { InterceptedSend, type SendPlan } from "./intercepted-send.ts";
import type { Interceptor } from "./interceptor.ts";

type AnyRecord = ProducerRecord<unknown, unknown>;

/** One client's interceptors. It stays once the last is removed, for the sends that are still in hooks. */
class Interceptors implements Interception {
  readonly installed = new Set<Interceptor>();
  readonly #settings: Settings;

  constructor(settings: Settings) {
    this.#settings = settings;
  }

  send(
    engine: ProducerEngine,
    given: AnyRecord | AnyRecord[],
    isSingle: boolean,
    options: WaitOptions | undefined,
    deliver: SendPlan["deliver"] = (records, isAdmitted) =>
      engine.deliver(records, false, options, isAdmitted),
  ): Promise<unknown> {
    const settings = this.#settings;
    const context = { clientId: settings.clientId };
    const hooks: SendPlan["hooks"][number][] = [];
    for (const each of this.installed)
      if (each.send) hooks.push((records, next) => each.send!(records, next as never, context));
    const send = new InterceptedSend(
      { settings, engine, hooks, isSingle, options, deliver },
      (isSingle ? [given] : given) as AnyRecord[],
    );
    send.start();
    return send.result.promise;
  }

  loop<Item>(
    loop: AsyncIterableIterator<Item>,
    unit: "record" | "batch",
    source: Partial<PartitionControl>,
    ends: LoopEnds,
    group?: string,
  ): AsyncIterableIterator<Item> {
    const handling = this.#open(unit === "record" ? "records" : "batches", source, group);
    if (!handling) return loop;
    // In a group, leaving the loop does that already.
    const putBack = group === undefined ? source.seek : undefined;
    return new InterceptedLoop(loop, { ...ends, handling, clock: this.#settings.clock, putBack });
  }

  handling(
    by: HandledBy,
    run: (handle: Handle) => Promise<void>,
    source?: Partial<PartitionControl>,
    group?: string,
  ): Promise<void> | undefined {
    const handling = this.#open(by, source, group);
    return (
      handling && run((records, work) => handling.run(records, work)).finally(() => handling.end())
    );
  }

  #open(by: HandledBy, source?: Partial<PartitionControl>, group?: string): Handling | undefined {
    const { installed } = this;
    const interceptors = [...installed].filter((each) => each.handle !== undefined);
    if (interceptors.length === 0) return undefined;
    const isInstalled = (each: Interceptor): boolean => installed.has(each);
    return new Handling({ settings: this.#settings, interceptors, isInstalled, by, source, group });
  }
}

/**
 * Adds hooks around all of a client's sends and all its handling of records, and returns a function
 * that removes them. The first to be added is the outermost. A loop that is already running does
 * not get the hooks, so add them just after `createClient`.
 */
export function intercept(client: Client, interceptor: Interceptor): () => void {
  const context = contextOf(client, "intercept");
  const path = "intercept: interceptor";
  anObject(interceptor, path);
  const hooks = {
    send: interceptor.send?.bind?.(interceptor),
    handle: interceptor.handle?.bind?.(interceptor),
  };
  for (const name of ["send", "handle"] as const)
    if (interceptor[name] !== undefined) aFunction(interceptor[name], `${path}.${name}`);
  // An instance of a class may have state of its own. In a literal, any other name is a slip.
  if (interceptor.constructor?.name === "Object")
    shaped({ send: aFunction, handle: aFunction })(interceptor, path);
  if (!hooks.send && !hooks.handle) throw invalidOption(`${path} needs a send or a handle hook.`);

  const { installed } = (context.interception ??= new Interceptors(
    context.settings,
  )) as Interceptors;
  installed.add(hooks);
  return () => void installed.delete(hooks);
}
