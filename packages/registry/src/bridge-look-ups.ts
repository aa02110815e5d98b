import { KafkaError, toKafkaError } from "#core/base/kafka-error.ts";
import { decodeUtf8, encodeUtf8 } from "#core/base/utf8.ts";
import { deferred, onAbort, withDeadline } from "#core/base/waiting.ts";
import type { ClientContext } from "#core/cluster/client-context.ts";
import { anyBroker } from "#core/connection/address.ts";
import { maxMessageBytes } from "#core/connection/bridge-protocol.ts";
import { BridgeSocket } from "#core/connection/bridge-socket.ts";
import { frameHeaderBytes } from "#core/connection/channel-protocol.ts";
import * as frameTypes from "#core/connection/frame-types.ts";
import { RegistryError } from "./registry-error.ts";
import type { Bundle, Query } from "./schemas.ts";

/** The JSON of the one event that answers a look-up. */
export type LookUpAnswer =
  | { type: "schema"; schema: Bundle }
  | { type: "refused"; message: string; status?: number; registryCode?: number };

const refused = (message: string): RegistryError => new RegistryError(message, { status: 400 });

async function ask(client: ClientContext, query: Query, signal: AbortSignal): Promise<Bundle> {
  const request = encodeUtf8(JSON.stringify(query));
  if (request.length + frameHeaderBytes > maxMessageBytes)
    throw refused("A schema that is looked up through a bridge may be 1 MiB.");
  const socket = await client.bridge!.connect(anyBroker, signal);
  if (!(socket instanceof BridgeSocket)) {
    socket.close();
    throw refused("Looking up schemas needs a newer bridge, and a client without `shared: false`.");
  }
  const lost = (): KafkaError =>
    new KafkaError("CONNECTION_LOST", "The WebSocket closed.", { retriable: true });
  if (!socket.hasRoom) throw lost();
  const { promise, resolve, reject } = deferred<LookUpAnswer>();
  const channel = socket.open(frameTypes.lookUp, request, {
    frame: (type, payload) =>
      type === frameTypes.event && resolve(JSON.parse(decodeUtf8(payload)) as LookUpAnswer),
    end: (error) => reject(error ?? lost()),
  });
  const answer = await promise.finally(onAbort(signal, reject)).finally(() => channel.close());
  if (answer.type === "schema") return answer.schema;
  throw new RegistryError(answer.message, answer);
}

/** One attempt, on the client's socket. */
export async function lookUpAtBridge(client: ClientContext, query: Query): Promise<Bundle> {
  const { clock, timeouts } = client.settings;
  const expire = (): KafkaError =>
    new RegistryError("The bridge did not answer a schema look-up in time.");
  try {
    return await withDeadline(clock, timeouts.requestMs, [client.closed], expire, (signal) =>
      ask(client, query, signal),
    );
  } catch (cause) {
    if (cause instanceof RegistryError) throw cause;
    const { message, retriable } = toKafkaError(cause);
    const status = retriable ? undefined : 400;
    throw new RegistryError(`Could not look up a schema through the bridge: ${message}`, {
      status,
      cause,
    });
  }
}
