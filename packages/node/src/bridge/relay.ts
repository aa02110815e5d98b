import type { Socket } from "node:net";
import type { WebSocket } from "ws";
import { closeGently } from "../sockets/dial.ts";

/** Chunks that are already waiting go out as one message of up to this size, which a page takes far faster. */
const mergeBytes = 512 * 1024;
/** The broker's socket is paused while this much waits for the client. */
const highWaterBytes = 1024 * 1024;
/** For the last requests of a client that has left, such as records sent without acks. */
const flushMs = 10_000;

/** Passes bytes both ways, pausing each side while the other is full. `webSocket` starts paused. */
export function relay(webSocket: WebSocket, broker: Socket): void {
  let chunks: Buffer[] = [];
  let waitingBytes = 0;

  function flush(): void {
    if (chunks.length === 0) return;
    const message = chunks.length === 1 ? chunks[0]! : Buffer.concat(chunks, waitingBytes);
    chunks = [];
    waitingBytes = 0;
    webSocket.send(message, () => {
      if (webSocket.bufferedAmount < highWaterBytes) broker.resume();
    });
    if (webSocket.bufferedAmount >= highWaterBytes) broker.pause();
  }

  broker.on("data", (chunk: Buffer) => {
    if (chunks.length === 0) setImmediate(flush);
    chunks.push(chunk);
    waitingBytes += chunk.length;
    if (waitingBytes >= mergeBytes) flush();
  });
  broker.on("drain", () => webSocket.resume());
  broker.on("close", () => {
    // The broker's last words, such as why it refused a login, go out ahead of the close.
    flush();
    webSocket.resume();
    webSocket.close(1000);
  });

  webSocket.on("message", (message: Buffer, isBinary) => {
    if (!isBinary) webSocket.close(1003, "The bridge carries binary messages only");
    else if (!broker.write(message) && !broker.destroyed) webSocket.pause();
  });
  webSocket.on("close", () => closeGently(broker, flushMs));
  webSocket.resume();
}
