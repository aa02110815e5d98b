import { KafkaError, messageOf } from "#core/base/kafka-error.ts";
import { toHandshakes, type BridgeOption } from "#core/connection/bridge-options.ts";
import type { BridgeDialer } from "#core/connection/transport.ts";
import { closeGraceMs, dial } from "./dial.ts";
import type { Route } from "./route.ts";
import { hostOf } from "./proxy-options.ts";

/** Bridges merge what is waiting into messages of about a megabyte; other relays send less. */
const maxIncomingMessageBytes = 16 * 1024 * 1024;

/** Here `route` is the way to the bridge: its `tls` applies to a `wss` URL. */
export function bridgeDialer(bridge: BridgeOption, route: Route): BridgeDialer {
  const { handshakeFor, ...rest } = toHandshakes(bridge, undefined);
  const dialBridge: BridgeDialer["dial"] = async (address, signal) => {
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
    const proxy = isSecure ? route.proxy : route.plainHttpProxy;
    const socket = await dial(target, { proxy, tls }, signal).catch((cause: unknown) => {
      throw cause instanceof KafkaError
        ? cause
        : new KafkaError(
            "CONNECTION_FAILED",
            `The bridge itself cannot be reached: ${messageOf(cause)}`.replace(/\.?$/, "."),
            { cause, retriable: true },
          );
    });
    socket.unref();

    const webSocket = new WebSocket(url, subprotocols, {
      createConnection: () => socket.resume(),
      perMessageDeflate: false,
      maxPayload: maxIncomingMessageBytes,
    });
    const close = webSocket.close.bind(webSocket);
    webSocket.close = (code, reason) => {
      close(code, reason);
      // `ws` would wait half a minute for a silent bridge, and keep the process alive meanwhile.
      setTimeout(() => webSocket.terminate(), closeGraceMs).unref();
    };
    return webSocket;
  };
  return { ...rest, dial: dialBridge };
}
