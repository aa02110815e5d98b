import { isBytes } from "../base/bytes.ts";
import { systemClock } from "../base/clock.ts";
import { KafkaError } from "../base/kafka-error.ts";
import { Condition } from "../base/waiting.ts";
import { maxMessageBytes } from "./bridge-protocol.ts";
import type { Duplex, DuplexListener } from "./transport.ts";
import { closeError, type WebSocketLike } from "./websocket-like.ts";

/** A write waits while the socket holds more than this. */
const highWaterBytes = 1024 * 1024;
/** No event says when a WebSocket has drained. */
const pollMs = 4;

/** An open socket as a stream of bytes. */
export function toDuplex(socket: WebSocketLike): Duplex {
  const drained = new Condition();
  let listener: DuplexListener | undefined;
  let ending: { error: unknown } | undefined;

  /** A dead socket may never report its close, so it is let go without waiting for that. */
  function end(error: unknown): void {
    if (ending) return;
    ending = { error };
    socket.close();
    drained.notify();
    listener?.end(error);
  }

  socket.addEventListener("close", ({ code, reason }) => end(closeError(code, reason)));
  socket.addEventListener("message", ({ data }) => {
    if (ending) return;
    if (typeof data === "string")
      return end(new KafkaError("PROTOCOL_MISMATCH", "It sent text, so it is not a Kafka bridge."));
    listener?.data(isBytes(data) ? data : new Uint8Array(data as ArrayBuffer), true);
    // Replies arrive on time even where a hidden tab's timers do not.
    drained.notify();
  });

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
