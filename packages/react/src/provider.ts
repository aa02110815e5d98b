import { createContext, createElement, useContext, type ReactElement, type ReactNode } from "react";
import { KafkaError } from "#core/base/kafka-error.ts";
import type { Client } from "#core/client/client.ts";

export interface KafkaProviderProps {
  /** Make it once, outside any component. It opens no socket until a hook needs one. */
  client: Client;
  children?: ReactNode;
}

const ClientContext = /* @__PURE__ */ createContext<Client | undefined>(undefined);

/** Gives a client to the hooks below it. It never closes the client. */
export function KafkaProvider({ client, children }: KafkaProviderProps): ReactElement {
  return createElement(ClientContext.Provider, { value: client }, children);
}

/** The client of the nearest `KafkaProvider`. */
export function useClient(): Client {
  const client = useContext(ClientContext);
  if (client) return client;
  throw new KafkaError("INVALID_STATE", "This hook needs a <KafkaProvider client={…}> above it.");
}
