import { KafkaError, messageOf } from "#core/base/kafka-error.ts";
import { toHandshakes, type BridgeOption } from "#core/connection/bridge-options.ts";
import type { Transport } from "#core/connection/transport.ts";
import { openWebSocket } from "#core/connection/websocket-duplex.ts";
import { closeGraceMs, dial } from "./dial.ts";
import type { Route } from "./route.ts";
import { hostOf } from "./proxy-options.ts";

/** Bridges merge what is waiting into messages of about a megabyte; other relays send less. */
const maxIncomingMessageBytes = 16 * 1024 * 1024;

/** Here `route` is the way to the bridge: its `tls` applies to a `wss` URL. */
export function bridgeTransport(bridge: BridgeOption, route: Route): Transport {
  const { via, handshakeFor } = toHandshakes(bridge, undefined);
  const transport: Transport = async (address, signal) => {
    const [{ WebSocket }, { url, subprotocols }] = await Promise.all([
      import("ws"),
      handshakeFor(address),
    ]);
    const isSecure = url.protocol === "wss:";
    if (route.tls && !isSecure) {
      throw new KafkaError(
        "INVALID_OPTION",
        "With `bridge`, `tls` secures the way to the bridge, so its URL must be wss://.",
      );
    }
    const target = { host: hostOf(url), port: Number(url.port || (isSecure ? 443 : 80)) };
    const tls = isSecure ? (route.tls ?? {}) : undefined;
    const socket = await dial(target, { proxy: route.proxy, tls }, signal).catch(
      (cause: unknown) => {
        throw cause instanceof KafkaError
          ? cause
          : new Error(`The bridge itself cannot be reached: ${messageOf(cause)}`, { cause });
      },
    );
    socket.unref();

    const webSocket = new WebSocket(url, subprotocols, {
      createConnection: () => socket.resume(),
      perMessageDeflate: false,
      maxPayload: maxIncomingMessageBytes,
    });
    const duplex = await openWebSocket(webSocket, signal);
    return {
      ...duplex,
      close() {
        duplex.close();
        // `ws` would wait half a minute for a silent bridge, and keep the process alive meanwhile.
        setTimeout(() => webSocket.terminate(), closeGraceMs).unref();
      },
    };
  };
  transport.via = via;
  return transport;
}
