import { toBase64Url } from "../base/bytes.ts";
import { getOrCreate } from "../base/collections.ts";
import { KafkaError } from "../base/kafka-error.ts";
import { formatAddress } from "./address.ts";
import { channelsSubprotocol } from "./bridge-protocol.ts";
import {
  aPort,
  channelsTarget,
  dataMessage,
  listenTo,
  type PortLike,
  type PortMessage,
} from "./port-protocol.ts";
import { bridgeDialers, type Transport } from "./transport.ts";
import { toDuplex } from "./websocket-duplex.ts";
import type { WebSocketLike } from "./websocket-like.ts";

const normalClose = 1000;
const abnormalClose = 1006;

/** One connection on the port, in the shape of a WebSocket so that it is paced and ended like one. */
class PortSocket implements WebSocketLike {
  bufferedAmount = 0;
  protocol = "";
  /** Whether it waits to hear if the other side has channels. */
  #isAsking: boolean;
  readonly #port: PortLike;
  readonly #id = toBase64Url(crypto.getRandomValues(new Uint8Array(12)));
  readonly #listeners = new Map<string, ((event: never) => void)[]>();
  readonly #stopListening: () => void;

  constructor(port: PortLike, broker: string | undefined, onPortClose: () => void) {
    this.#port = port;
    this.#isAsking = broker === channelsTarget;
    const portClosed = (): void => {
      onPortClose();
      this.#emit("close", { code: abnormalClose, reason: "The port is closed" });
    };
    this.#stopListening = listenTo(port, (message) => this.#receive(message), portClosed);
    this.#post({ isokafka: 1, id: this.#id, kind: "open", broker });
  }

  addEventListener(type: string, listener: (event: never) => void): void {
    getOrCreate(this.#listeners, type, () => []).push(listener);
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
    if (this.#isAsking) {
      this.#isAsking = false;
      if (message.kind !== "close") this.protocol = channelsSubprotocol;
      return this.#emit("open", {});
    }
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
    for (const listener of this.#listeners.get(type) ?? []) listener(event as never);
  }
}

/**
 * A `transport` over a MessagePort whose other end is given to `servePort`, as from an Electron
 * renderer to its main process. Several clients may share one port.
 */
export function messagePortTransport(port: PortLike): Transport {
  aPort(port, "messagePortTransport: port");
  let isClosed = false;
  const via = "its MessagePort";
  async function open(broker: string | undefined): Promise<PortSocket> {
    if (isClosed) throw new KafkaError("CONNECTION_FAILED", "The MessagePort is closed.");
    return new PortSocket(port, broker, () => (isClosed = true));
  }
  // Writes may follow at once, as the other side holds them until it has dialled.
  const transport: Transport = async (address) =>
    toDuplex(await open(address.port === 0 ? undefined : formatAddress(address)));
  transport.via = via;
  bridgeDialers.set(transport, { via, isShared: true, dial: () => open(channelsTarget) });
  return transport;
}
