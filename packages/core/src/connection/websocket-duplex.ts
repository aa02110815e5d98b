import { isBytes } from "../base/bytes.ts";
import { systemClock } from "../base/clock.ts";
import { printable } from "../base/describe.ts";
import { KafkaError } from "../base/kafka-error.ts";
import { Condition, deferred, onAbort } from "../base/waiting.ts";
import { closeCodes, isFinalRefusal, maxMessageBytes } from "./bridge-protocol.ts";
import type { Duplex, DuplexListener } from "./transport.ts";

/** What a page's `WebSocket` and the `ws` package's have in common. */
export interface WebSocketLike {
  readonly bufferedAmount: number;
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

/** A write waits while the socket holds more than this. */
const highWaterBytes = 1024 * 1024;
/** No event says when a WebSocket has drained. */
const pollMs = 4;

function closeError(code: number, reason: string): Error | undefined {
  // The bridge passes on a broker's own close as a normal one.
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

/** Waits for `socket` to open, and gives it as a stream of bytes. */
export async function openWebSocket(socket: WebSocketLike, signal: AbortSignal): Promise<Duplex> {
  const opened = deferred();
  const drained = new Condition();
  let listener: DuplexListener | undefined;
  let ending: { error: unknown } | undefined;
  let detail = "";

  /** A dead socket may never report its close, so it is let go without waiting for that. */
  function end(error: unknown): void {
    if (ending) return;
    ending = { error };
    socket.close();
    drained.notify();
    listener?.end(error);
  }

  socket.addEventListener("open", () => opened.resolve());
  // Pages are told nothing of why; `ws` gives a message.
  socket.addEventListener("error", ({ message }: { message?: string }) => {
    if (message) detail = ` (${printable(message)})`;
  });
  socket.addEventListener("close", ({ code, reason }) => {
    opened.reject(
      new Error(
        `The WebSocket did not open${detail}. Check that the bridge is running at that URL.`,
      ),
    );
    end(closeError(code, reason));
  });
  socket.addEventListener("message", ({ data }) => {
    if (ending) return;
    if (typeof data === "string")
      return end(new KafkaError("PROTOCOL_MISMATCH", "It sent text, so it is not a Kafka bridge."));
    listener?.data(isBytes(data) ? data : new Uint8Array(data as ArrayBuffer), true);
    // Replies arrive on time even where a hidden tab's timers do not.
    drained.notify();
  });

  const stopListening = onAbort(signal, (error) => {
    opened.reject(error);
    end(error);
  });
  await opened.promise.finally(stopListening);

  return {
    listen(given) {
      listener = given;
      if (ending) given.end(ending.error);
    },
    async write(chunk) {
      for (let start = 0; start < chunk.length && !ending; start += maxMessageBytes) {
        socket.send(chunk.subarray(start, start + maxMessageBytes) as Uint8Array<ArrayBuffer>);
      }
      while (!ending && socket.bufferedAmount > highWaterBytes) {
        await drained.wait().finally(systemClock.setTimer(() => drained.notify(), pollMs));
      }
    },
    close() {
      listener = undefined;
      end(undefined);
    },
  };
}
