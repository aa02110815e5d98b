// Operations on several items, each of which has its own broker, outcome and retries.

import { groupBy } from "../base/grouping.ts";
import { KafkaError, toKafkaError } from "../base/kafka-error.ts";
import type { TopicPartition } from "../base/topic-partition.ts";
import { findController } from "./choose-broker.ts";
import type { Broker } from "./broker.ts";
import type { Cluster } from "./cluster.ts";
import type { Attempt, OperationOptions } from "./client-context.ts";
import type { Outcome } from "./outcome.ts";

/** Asks one broker about some items, and gives their outcomes in the same order. */
export type Ask<Item, Result> = (
  broker: Broker,
  items: Item[],
  attempt: Attempt,
) => Promise<Outcome<Result>[]>;

/** Finds each item's broker, or why it has none, in the same order. */
export type Route<Item> = (items: Item[], attempt: Attempt) => Promise<Outcome<Broker>[]>;

/**
 * Sends each item to its broker, and tries again those alone that failed in a passing way. Gives
 * every item's outcome, in order; only an abort or a closed client rejects.
 */
export async function settleEach<Item, Result>(
  cluster: Cluster,
  action: string,
  items: readonly Item[],
  route: Route<Item>,
  ask: Ask<Item, Result>,
  options: OperationOptions = {},
): Promise<Outcome<Result>[]> {
  const outcomes = new Map<number, Outcome<Result>>();
  let pending = items.map((_, index) => index);
  let lastFailures = new Map<number, KafkaError>();
  /** The one of `lastFailures` by which the retries are paced. */
  let driver: KafkaError | undefined;
  const itemsAt = (indexes: number[]): Item[] => indexes.map((index) => items[index]!);

  async function attemptPending(attempt: Attempt): Promise<void> {
    const brokers = await route(itemsAt(pending), attempt);
    const groups = groupBy(pending.keys(), (position) => brokers[position]!);
    const failures = new Map<number, KafkaError>();
    const asked = Array.from(groups, async ([broker, positions]) => {
      const indexes = positions.map((position) => pending[position]!);
      const answers =
        broker instanceof KafkaError
          ? broker
          : await ask(broker, itemsAt(indexes), attempt).catch(toKafkaError);
      for (const [position, index] of indexes.entries()) {
        const outcome =
          answers instanceof KafkaError ? answers : (answers[position] as Outcome<Result>);
        if (outcome instanceof KafkaError && outcome.retriable) failures.set(index, outcome);
        else outcomes.set(index, outcome);
      }
    });
    await Promise.all(asked);
    lastFailures = failures;
    pending = pending.filter((index) => failures.has(index));
    driver = failures.get(pending[0]!);
    if (driver) throw driver;
  }

  try {
    if (items.length > 0) await cluster.operate(action, options, attemptPending);
  } catch (thrown) {
    const error = toKafkaError(thrown);
    if (error.code === "ABORTED" || error.code === "CLOSED") throw error;
    for (const index of pending) {
      if (!outcomes.has(index))
        outcomes.set(index, error === driver ? lastFailures.get(index)! : error);
    }
  }
  return items.map((_, index) => outcomes.get(index) as Outcome<Result>);
}

export function toLeaders(cluster: Cluster): Route<TopicPartition> {
  const { metadata } = cluster;
  return async (places, { signal, isRetry }) => {
    if (isRetry || places.some((place) => !metadata.leader(place))) {
      await metadata.refresh(
        places.map((place) => place.topic),
        { signal },
      );
    }
    return places.map((place) => metadata.leader(place)?.broker ?? metadata.whyNoLeader(place));
  };
}

export function toController(cluster: Cluster): Route<unknown> {
  return async (items, attempt) => {
    const controller = await findController(cluster, attempt);
    return items.map(() => controller);
  };
}
