import { KafkaError, messageOf } from "#core/base/kafka-error.ts";
import { throwIfAborted } from "#core/base/waiting.ts";
import { toHandshakes, type BridgeOption } from "#core/connection/bridge-options.ts";
import type { BridgeDialer } from "#core/connection/transport.ts";

export function webSocketDialer(bridge: BridgeOption): BridgeDialer {
  const { handshakeFor, ...rest } = toHandshakes(bridge, globalThis.location?.href);
  const dial: BridgeDialer["dial"] = async (address, signal) => {
    const { url, subprotocols } = await handshakeFor(address);
    throwIfAborted(signal);
    let socket: WebSocket;
    try {
      socket = new WebSocket(url, subprotocols);
    } catch (cause) {
      const message = `The browser refused the WebSocket. A page on https needs a wss:// bridge. ${messageOf(cause)}`;
      throw new KafkaError("CONNECTION_FAILED", message, { cause });
    }
    socket.binaryType = "arraybuffer";
    return socket;
  };
  return { ...rest, dial };
}
