import { describeValue, printable } from "../base/describe.ts";
import { KafkaError, messageOf } from "../base/kafka-error.ts";
import { isObject } from "../base/options.ts";
import { ignore, isThenable } from "../base/waiting.ts";
import type { Events } from "../connection/events.ts";

export type Hook<Item, Result> = (
  records: readonly Item[],
  next: (records?: readonly Item[]) => Promise<Result>,
) => unknown;

export interface Chain<Item, Result> {
  name: "send" | "handle";
  /** The first is the outermost. */
  hooks: readonly Hook<Item, Result>[];
  events: Events;
  /** Checks what a hook gives to `next` in place of `before`, and gives it the form that the next hook expects. */
  adopt(changed: readonly Item[], before: readonly Item[]): readonly Item[];
  /** What the hooks are around. */
  work(records: readonly Item[]): Promise<Result>;
}

function hookFailed(name: string, what: string, cause?: unknown): KafkaError {
  return new KafkaError("CALLBACK_FAILED", `An interceptor's ${name} hook ${what}`, { cause });
}

function checkReplacement(changed: unknown, count: number): void {
  if ([changed].flat().some(isThenable))
    throw new KafkaError(
      "INVALID_ARGUMENT",
      "next takes records and not promises. Await them with Promise.all.",
    );
  if (Array.isArray(changed) && changed.length === count && changed.every(isObject)) return;
  const given = Array.isArray(changed) ? `this list of ${changed.length}` : describeValue(changed);
  const message = `next takes a list with one record for each of the hook's ${count}, not ${given}.`;
  throw new KafkaError("INVALID_ARGUMENT", message);
}

/**
 * Runs the hooks from `index` on, and settles as the work does. It fails with `CALLBACK_FAILED` only
 * if the work has not begun, and then never will. A hook that fails later draws a warning.
 */
export function runHooks<Item, Result>(
  chain: Chain<Item, Result>,
  records: readonly Item[],
  index = 0,
): Promise<Result> {
  return index < chain.hooks.length ? runHook(chain, records, index) : chain.work(records);
}

async function runHook<Item, Result>(
  chain: Chain<Item, Result>,
  records: readonly Item[],
  index: number,
): Promise<Result> {
  const { name } = chain;
  let outcome: Promise<Result> | undefined;
  let hasEnded = false;

  function next(changed?: readonly Item[]): Promise<Result> {
    if (outcome || hasEnded)
      throw new KafkaError("INVALID_STATE", "A hook may call next once, before it has ended.");
    if (changed !== undefined) checkReplacement(changed, records.length);
    outcome = runHooks(chain, changed ? chain.adopt(changed, records) : records, index + 1);
    // The application gets its error, so the hook need not await it.
    outcome.catch(ignore);
    return outcome;
  }

  try {
    await chain.hooks[index]!(records, next);
  } catch (thrown) {
    const failure = (): KafkaError =>
      hookFailed(name, `threw: ${printable(messageOf(thrown), 1000).replace(/\.?$/, ".")}`, thrown);
    if (!outcome) throw failure();
    // If the work has failed, this is that error on its way out, or one that follows from it.
    await outcome;
    chain.events.warn(failure());
  } finally {
    hasEnded = true;
  }
  if (!outcome) throw hookFailed(name, "ended without calling next.");
  return outcome;
}
