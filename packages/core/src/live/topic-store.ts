import { toKafkaError, type KafkaError } from "../base/kafka-error.ts";
import { anInteger, anObject } from "../base/options.ts";
import { closedError, ignore } from "../base/waiting.ts";
import { contextOf, type Client } from "../client/client.ts";
import { disposable } from "../client/disposable.ts";
import type { ReaderOptions } from "../fetch/reader/reader-options.ts";
import { createReader } from "../fetch/reader/reader.ts";
import type { KafkaRecord } from "../records/record.ts";
import { waitOutRegistry } from "./registry-outage.ts";
import { Subscribers, type Store } from "./subscribers.ts";

export interface TopicStoreOptions<Key = Uint8Array, Value = Uint8Array> extends Omit<
  ReaderOptions<Key, Value>,
  "copy"
> {
  /** How many of the last records to hold. Default 1,000. */
  keep?: number;
}

export interface TopicState<Key = Uint8Array, Value = Uint8Array> {
  /** In the order that they arrived. After a change it is a new array. */
  readonly records: readonly KafkaRecord<Key | null, Value | null>[];
  /** Whether the history has arrived, so that the rest is live. */
  readonly isCaughtUp: boolean;
  /** Why it has stopped reading, unless it was closed. It keeps its records. */
  readonly error: KafkaError | undefined;
}

/** The last records of topics, for a view that draws them. */
export interface TopicStore<Key = Uint8Array, Value = Uint8Array>
  extends TopicState<Key, Value>, Store<TopicState<Key, Value>>, AsyncDisposable {
  close(): Promise<void>;
}

/** Starts reading topics into a list of their last records. It takes a reader's options. */
export function createTopicStore<Key = Uint8Array, Value = Uint8Array>(
  client: Client,
  options: TopicStoreOptions<Key, Value>,
): TopicStore<Key, Value> {
  const context = contextOf(client, "createTopicStore");
  const { events } = context.settings;
  anObject(options, "createTopicStore: options");
  const { keep = 1000, ...reading } = options;
  anInteger(1)(keep, "createTopicStore: options.keep");
  const reader = createReader(client, { ...reading, copy: true });
  let kept: KafkaRecord<Key | null, Value | null>[] = [];
  let shown: typeof kept | undefined;
  const closing = new AbortController();
  let isCaughtUp = false;
  let error: KafkaError | undefined;

  async function follow(): Promise<void> {
    for (;;) {
      try {
        return await collect();
      } catch (thrown) {
        if (!isCaughtUp) throw thrown;
        await waitOutRegistry(context, thrown, closing.signal);
      }
    }
  }

  async function collect(): Promise<void> {
    for await (const records of reader.batches()) {
      for (const record of records) kept.push(record);
      if (kept.length > 2 * keep) kept = kept.slice(-keep);
      shown = undefined;
      subscribers.changed();
    }
  }

  const store: TopicStore<Key, Value> = disposable({
    get records() {
      return (shown ??= kept.slice(-keep));
    },
    get isCaughtUp() {
      return isCaughtUp;
    },
    get error() {
      return error;
    },
    subscribe: (listener) => subscribers.add(listener),
    close() {
      closing.abort(closedError("topic store"));
      return reader.close();
    },
  } satisfies Omit<TopicStore<Key, Value>, typeof Symbol.asyncDispose>);
  const subscribers: Subscribers<TopicState<Key, Value>> = new Subscribers(store, events);

  follow().catch((thrown: unknown) => {
    if (closing.signal.aborted) return undefined;
    error = toKafkaError(thrown);
    if (error.code !== "ABORTED") events.warn(error);
    subscribers.changed();
    return reader.close();
  });
  reader.caughtUp().then(() => {
    isCaughtUp = true;
    subscribers.changed();
  }, ignore);
  return store;
}
