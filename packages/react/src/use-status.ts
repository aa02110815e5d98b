import { useCallback, useSyncExternalStore } from "react";
import type { ClientStatus } from "#core/connection/events.ts";
import { useClient } from "./provider.ts";

/** The client's status, which on the server is `"idle"`. */
export function useStatus(): ClientStatus {
  const client = useClient();
  const subscribe = useCallback((listener: () => void) => client.on("status", listener), [client]);
  return useSyncExternalStore(
    subscribe,
    () => client.status,
    () => "idle",
  );
}
