import { printable } from "../base/describe.ts";
import { KafkaError } from "../base/kafka-error.ts";
import { deferred, onAbort } from "../base/waiting.ts";
import { closeCodes, isFinalRefusal } from "./bridge-protocol.ts";

/** What a page's `WebSocket` and the `ws` package's have in common. */
export interface WebSocketLike {
  readonly bufferedAmount: number;
  /** The subprotocol that the other side has chosen. */
  readonly protocol?: string;
  send(data: Uint8Array<ArrayBuffer>): void;
  close(): void;
  addEventListener(type: "open", listener: () => void): void;
  addEventListener(type: "error", listener: (event: object) => void): void;
  addEventListener(type: "message", listener: (event: { data: unknown }) => void): void;
  addEventListener(
    type: "close",
    listener: (event: { code: number; reason: string }) => void,
  ): void;
}

/** For a socket, or a channel, that the other side has closed. The bridge passes on a broker's own close as a normal one. */
export function closeError(code: number, reason: string): KafkaError | undefined {
  if (code === 1000 || code === 1005) return undefined;
  const said = printable(reason || `close code ${code}`).replace(/\.?$/, ".");
  if (code === closeCodes.brokerUnreachable)
    return new KafkaError("CONNECTION_FAILED", said, { retriable: true });
  if (code < 4000)
    return new KafkaError("CONNECTION_LOST", `The WebSocket closed: ${said}`, { retriable: true });
  return new KafkaError("BRIDGE_REFUSED", `The bridge refused: ${said}`, {
    retriable: !isFinalRefusal(code),
  });
}

/** Neither side speaks first, so nothing is missed by listening only once this has resolved. */
export async function untilOpen(socket: WebSocketLike, signal: AbortSignal): Promise<void> {
  const opened = deferred();
  let detail = "";
  socket.addEventListener("open", () => opened.resolve());
  // Pages are told nothing of why; `ws` gives a message.
  socket.addEventListener("error", ({ message }: { message?: string }) => {
    if (message) detail = ` (${printable(message)})`;
  });
  socket.addEventListener("close", () => {
    const message = `The WebSocket did not open${detail}. Check that the bridge is running at that URL.`;
    opened.reject(new KafkaError("CONNECTION_FAILED", message, { retriable: true }));
  });
  const stopListening = onAbort(signal, (error) => {
    opened.reject(error);
    socket.close();
  });
  await opened.promise.finally(stopListening);
}
