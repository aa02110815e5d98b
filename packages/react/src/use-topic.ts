import {
  createTopicStore,
  type TopicState,
  type TopicStoreOptions,
} from "#core/live/topic-store.ts";
import { useStore, type StoreKind } from "./use-store.ts";

type AnyState = TopicState<unknown, unknown>;

const topics: StoreKind<TopicStoreOptions<unknown, unknown>, AnyState, AnyState> = {
  name: "topic",
  empty: { records: [], isCaughtUp: false, error: undefined },
  create: (client, options) =>
    createTopicStore(client, { ...options, waitForCluster: options.waitForCluster ?? true }),
  toState: ({ records, isCaughtUp, error }) => ({ records, isCaughtUp, error }),
};

/** The last records of topics, with at most one render a frame. With `null` it reads nothing. */
export function useTopic<Key = Uint8Array, Value = Uint8Array>(
  options: Omit<TopicStoreOptions<Key, Value>, "signal" | "onGap"> | null,
): TopicState<Key, Value> {
  return useStore(topics, options) as TopicState<Key, Value>;
}
