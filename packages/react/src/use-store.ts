import { useCallback, useSyncExternalStore } from "react";
import { toKafkaError, type KafkaError } from "#core/base/kafka-error.ts";
import type { Client } from "#core/client/client.ts";
import type { Store } from "#core/live/subscribers.ts";
import { useStableOptions } from "./options-key.ts";
import { useClient } from "./provider.ts";
import { hold, peek } from "./shared.ts";

/** How one kind of store is made, and turned into values that never change, as React needs them. */
export interface StoreKind<Options, Source, State> {
  name: string;
  /** Before there is a store, as on the server. */
  empty: State;
  create(client: Client, options: Options): Store<Source> & { close(): Promise<void> };
  toState(source: Source): State;
}

/** One store and its last state, for all the components that show it. */
interface View<State> {
  state: State;
  listeners: Set<() => void>;
  readonly hasFailed: boolean;
  close(): Promise<void>;
}

function openView<Options, Source, State extends { error: KafkaError | undefined }>(
  kind: StoreKind<Options, Source, State>,
  client: Client,
  options: Options,
): View<State> {
  const view: View<State> = {
    state: kind.empty,
    listeners: new Set(),
    get hasFailed() {
      return view.state.error !== undefined;
    },
    close: async () => {},
  };
  try {
    const store = kind.create(client, options);
    let isNew = true;
    store.subscribe((source) => {
      if (isNew) return;
      view.state = kind.toState(source);
      for (const listener of view.listeners) listener();
    });
    isNew = false;
    view.close = () => store.close();
  } catch (thrown) {
    view.state = { ...kind.empty, error: toKafkaError(thrown) };
  }
  return view;
}

/** A store opens only once React subscribes, which it does not do on the server or for a render that it drops. */
export function useStore<Options, Source, State extends { error: KafkaError | undefined }>(
  kind: StoreKind<Options, Source, State>,
  given: Options | null,
): State {
  const client = useClient();
  const [options, optionsKey] = useStableOptions(given);
  const key = kind.name + optionsKey;
  const subscribe = useCallback(
    (listener: () => void) => {
      if (options === null) return () => {};
      const [view, release] = hold(client, key, () => openView(kind, client, options));
      view.listeners.add(listener);
      // A store may fail as it is opened, and Preact does not look again after it subscribes.
      listener();
      return () => {
        view.listeners.delete(listener);
        release();
      };
    },
    [client, key],
  );
  return useSyncExternalStore(
    subscribe,
    () => peek<View<State>>(client, key)?.state ?? kind.empty,
    () => kind.empty,
  );
}
