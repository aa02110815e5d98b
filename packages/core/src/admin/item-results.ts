import { withJson } from "../base/json-form.ts";
import { withJsonThroughout } from "../base/json-results.ts";
import { inheritFrom, KafkaError } from "../base/kafka-error.ts";
import type { Outcome } from "../cluster/outcome.ts";

export type ItemResult<Item = unknown, Value = unknown> =
  | { item: Item; ok: true; value: Value }
  | { item: Item; ok: false; error: KafkaError };

/**
 * A call on several items, of which at least one failed. The others may have taken effect. Its
 * `code` and context are those of the first failure.
 */
export class AdminError extends KafkaError {
  override readonly name: string = "AdminError";
  /** One for each item of the call, in order. */
  readonly results: readonly ItemResult[];

  constructor(results: readonly ItemResult[]) {
    const errors = results.flatMap((result) => (result.ok ? [] : [result.error]));
    const first = errors[0]!;
    const summary =
      results.length > 1
        ? ` ${errors.length} of ${results.length} items failed; see \`results\`.`
        : "";
    const retriable = errors.length === results.length && errors.every((error) => error.retriable);
    super(first.code, first.message + summary, { ...inheritFrom(first), retriable });
    this.results = results;
  }

  /** Leaves out each result's `item`, which may hold a password. */
  override toJSON(): Record<string, unknown> {
    const results = this.results.map((result) =>
      result.ok ? { ok: true } : { ok: false, error: result.error.toJSON() },
    );
    return { ...super.toJSON(), results };
  }
}

/** Every item's value, or else an `AdminError`, so that merely awaiting a call cannot hide a failure. */
export function allOrThrow<Item, Value>(
  items: readonly Item[],
  outcomes: Outcome<Value>[],
): Value[] {
  if (!outcomes.some((outcome) => outcome instanceof KafkaError)) return outcomes as Value[];
  throw new AdminError(
    outcomes.map((outcome, index): ItemResult => {
      const item = items[index];
      return withJson<ItemResult>(
        outcome instanceof KafkaError
          ? { item, ok: false, error: outcome }
          : { item, ok: true, value: withJsonThroughout(outcome) },
      );
    }),
  );
}
