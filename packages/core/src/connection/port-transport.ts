import { toBase64Url } from "../base/bytes.ts";
import { KafkaError } from "../base/kafka-error.ts";
import { formatAddress } from "./address.ts";
import { aPort, dataMessage, listenTo, type PortLike, type PortMessage } from "./port-protocol.ts";
import type { Transport } from "./transport.ts";
import { openWebSocket, type WebSocketLike } from "./websocket-duplex.ts";

const normalClose = 1000;
const abnormalClose = 1006;

/** One connection on the port, in the shape of a WebSocket so that it is paced and ended like one. */
class PortSocket implements WebSocketLike {
  bufferedAmount = 0;
  readonly #port: PortLike;
  readonly #id = toBase64Url(crypto.getRandomValues(new Uint8Array(12)));
  readonly #listeners = new Map<string, (event: never) => void>();
  readonly #stopListening: () => void;

  constructor(port: PortLike, broker: string | undefined, onPortClose: () => void) {
    this.#port = port;
    const portClosed = (): void => {
      onPortClose();
      this.#emit("close", { code: abnormalClose, reason: "The port is closed" });
    };
    this.#stopListening = listenTo(port, (message) => this.#receive(message), portClosed);
    this.#post({ isokafka: 1, id: this.#id, kind: "open", broker });
    // Writes may follow at once, as the other side holds them until it has dialled.
    queueMicrotask(() => this.#emit("open", {}));
  }

  addEventListener(type: string, listener: (event: never) => void): void {
    this.#listeners.set(type, listener);
  }

  send(chunk: Uint8Array): void {
    this.bufferedAmount += chunk.length;
    this.#post(dataMessage(this.#id, chunk));
  }

  close(): void {
    this.#stopListening();
    this.#post({ isokafka: 1, id: this.#id, kind: "close", code: normalClose, reason: "" });
  }

  #receive(message: PortMessage): void {
    if (message.id !== this.#id) return;
    if (message.kind === "taken") this.bufferedAmount -= message.count;
    if (message.kind === "close") this.#emit("close", message);
    if (message.kind !== "data") return;
    this.#post({ isokafka: 1, id: this.#id, kind: "taken", count: message.bytes.length });
    this.#emit("message", { data: message.bytes });
  }

  #post(message: PortMessage): void {
    this.#port.postMessage(message);
  }

  #emit(type: string, event: object): void {
    this.#listeners.get(type)?.(event as never);
  }
}

/**
 * A `transport` over a MessagePort whose other end is given to `servePort`, as from an Electron
 * renderer to its main process. Several clients may share one port.
 */
export function messagePortTransport(port: PortLike): Transport {
  aPort(port, "messagePortTransport: port");
  let isClosed = false;
  const transport: Transport = async (address, signal) => {
    if (isClosed) throw new KafkaError("CONNECTION_FAILED", "The MessagePort is closed.");
    const broker = address.port === 0 ? undefined : formatAddress(address);
    return openWebSocket(new PortSocket(port, broker, () => (isClosed = true)), signal);
  };
  transport.via = "its MessagePort";
  return transport;
}
