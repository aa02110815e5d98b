import type { ClientStatus, KafkaError } from "isokafka";
import type { VNode } from "preact";
import { useLayoutEffect, useState } from "preact/hooks";
import { Icon } from "../ui/icon.tsx";
import { useSession } from "./session.ts";
import { usePolled } from "./use-polled.ts";

export interface Connection {
  status: ClientStatus;
  /** Why the last attempt failed, until one succeeds. */
  error?: KafkaError;
}

const labels: Record<ClientStatus, string> = {
  idle: "Idle",
  connecting: "Connecting",
  live: "Connected",
  reconnecting: "Reconnecting",
  closed: "Closed",
};

export function useConnection(): Connection {
  const { client } = useSession();
  const [connection, setConnection] = useState<Connection>({ status: client.status });
  useLayoutEffect(() => {
    const stops = [
      client.on("status", setConnection),
      client.on("retry", ({ error }) => {
        if (client.status !== "live") setConnection({ status: client.status, error });
      }),
    ];
    return () => stops.forEach((stop) => stop());
  }, [client]);
  return connection;
}

export function ConnectionState({ status }: Connection): VNode {
  return (
    <span class={`connection ${status}`} role="status" aria-label="Connection">
      {labels[status]}
    </span>
  );
}

export function OutageBanner({ error }: Connection): VNode {
  const { data: isExpired, error: serverError } = usePolled(useSession().isExpired);
  const cause = serverError ? "Its server does not answer. Is it still running?" : error?.message;
  return (
    <div class="banner" role="alert">
      <Icon name="warning" />
      {isExpired ? (
        <div>
          <strong>The console has been restarted.</strong> Open the new link that it printed.
        </div>
      ) : (
        <div>
          <strong>The connection is lost.</strong> The console keeps trying, and will go on where it
          left off.
          <p>{cause}</p>
        </div>
      )}
    </div>
  );
}
