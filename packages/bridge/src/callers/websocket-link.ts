import type { IncomingMessage } from "node:http";
import type { Duplex } from "node:stream";
import { WebSocketServer, type WebSocket } from "ws";
import { BufferPool } from "#core/base/buffer-pool.ts";
import { join } from "#core/base/bytes.ts";
import { systemClock } from "#core/base/clock.ts";
import { Loan } from "#core/base/loan.ts";
import { ignore } from "#core/base/waiting.ts";
import {
  bridgeSubprotocol,
  brokerParameter,
  channelsSubprotocol,
  maxMessageBytes,
  tokenSubprotocolPrefix,
} from "#core/connection/bridge-protocol.ts";
import { closeGraceMs } from "#node/sockets/dial.ts";
import { highWaterBytes, lastBytesMs, type CallerListener, type FrameLink } from "./caller-link.ts";
import type { WireFrame } from "../channels/wire-frame.ts";
import type { Refusal } from "../refusal.ts";

/** Chunks that are already waiting go out as one message of up to this size, which a page takes far faster. */
const mergeBytes = 512 * 1024;

/** For those messages. */
const buffers = /* @__PURE__ */ new BufferPool(systemClock);

export function createWebSocketServer(): WebSocketServer {
  return new WebSocketServer({
    noServer: true,
    clientTracking: false,
    maxPayload: maxMessageBytes,
    // Each piece of an unfinished message costs far more memory than its bytes.
    maxFragments: 1024,
    maxBufferedChunks: 16 * 1024,
    perMessageDeflate: false,
    autoPong: false,
    // Never the token, which would then be echoed.
    handleProtocols: (offered) =>
      [channelsSubprotocol, bridgeSubprotocol].find((each) => offered.has(each)) ?? false,
  });
}

export function tokenOfUpgrade(request: IncomingMessage): string | undefined {
  const offered = request.headers["sec-websocket-protocol"]?.split(",").map((each) => each.trim());
  const encoded = offered
    ?.find((each) => each.startsWith(tokenSubprotocolPrefix))
    ?.slice(tokenSubprotocolPrefix.length);
  return encoded && Buffer.from(encoded, "base64url").toString();
}

export function targetOfUpgrade(request: IncomingMessage): string | undefined {
  return new URLSearchParams(request.url?.split("?")[1]).get(brokerParameter) ?? undefined;
}

export class WebSocketLink implements FrameLink {
  readonly kind = "websocket";
  readonly #socket: WebSocket;
  readonly #stream: Duplex;
  #listener: CallerListener | undefined;
  #chunks: Uint8Array[] = [];
  #waitingBytes = 0;
  #isFull = false;
  #isAlive = true;
  #isPonging = false;

  /** `stream` is what `socket` runs on. */
  constructor(socket: WebSocket, stream: Duplex) {
    this.#stream = stream;
    this.#socket = socket;
    // `ws` closes the connection after any error, and that is handled.
    socket.on("error", ignore).pause();
    socket.on("pong", () => (this.#isAlive = true));
    socket.on("ping", (data) => {
      // One at a time, or a caller that pings and never reads would pile them up.
      if (this.#isPonging) return;
      this.#isPonging = true;
      socket.pong(data, false, () => (this.#isPonging = false));
    });
  }

  accept(listener: CallerListener): void {
    this.#listener = listener;
    this.#socket.on("message", (message: Buffer, isBinary) => {
      this.#isAlive = true;
      if (isBinary) listener.data(message);
      else this.#close(1003, "The bridge carries binary messages only", closeGraceMs);
    });
    if (this.#socket.protocol === channelsSubprotocol) {
      this.#stream.on("drain", () => {
        this.#isAlive = true;
        listener.drain();
      });
    }
    this.#socket.resume();
  }

  get unsentBytes(): number {
    return this.#stream.writableLength;
  }

  /** Without compression `ws` writes each frame of its own whole and at once, so these cannot split one. */
  writeFrames(frames: readonly WireFrame[]): void {
    const stream = this.#stream;
    if (this.#socket.readyState !== this.#socket.OPEN) return;
    if (frames.length === 1) return void stream.write(frames[0]);
    stream.cork();
    for (const frame of frames) stream.write(frame);
    stream.uncork();
  }

  write(chunk: Uint8Array): boolean {
    if (this.#waitingBytes + chunk.length > mergeBytes) this.#flush();
    if (this.#chunks.length === 0) setImmediate(() => this.#flush());
    this.#chunks.push(chunk);
    this.#waitingBytes += chunk.length;
    if (this.#waitingBytes >= mergeBytes) this.#flush();
    this.#isFull ||= this.#socket.bufferedAmount >= highWaterBytes;
    return !this.#isFull;
  }

  pause(): void {
    this.#socket.pause();
  }

  resume(): void {
    this.#socket.resume();
  }

  end(refusal?: Refusal): void {
    // The broker's last words, such as why it refused a login, go out ahead of the close.
    this.#flush();
    if (refusal) this.#close(refusal.closeCode, refusal.closeReason, closeGraceMs);
    else this.#close(1000, "", lastBytesMs);
  }

  destroy(): void {
    this.#socket.terminate();
  }

  onClose(listener: () => void): void {
    this.#socket.once("close", listener);
  }

  probe(): boolean {
    // A pong cannot be heard while the bridge itself has stopped reading.
    if (this.#socket.isPaused) return true;
    const wasAlive = this.#isAlive;
    this.#isAlive = false;
    this.#socket.ping();
    return wasAlive;
  }

  #flush(): void {
    const chunks = this.#chunks;
    if (chunks.length === 0) return;
    const loan = new Loan(buffers);
    const message = join(chunks, loan.allocate);
    this.#chunks = [];
    this.#waitingBytes = 0;
    this.#socket.send(message, (error) => {
      if (!error) loan.release();
      if (!this.#isFull || this.#socket.bufferedAmount >= highWaterBytes) return;
      this.#isFull = false;
      // It is reading, though a ping may be stuck behind all that it has yet to read.
      this.#isAlive = true;
      this.#listener?.drain();
    });
  }

  /** Does not wait for ever on a peer that will not answer the close. */
  #close(code: number, reason: string, graceMs: number): void {
    const socket = this.#socket;
    if (socket.readyState === socket.CLOSED) return;
    socket.removeAllListeners("message").resume();
    socket.close(code, reason);
    const timer = setTimeout(() => socket.terminate(), graceMs).unref();
    socket.once("close", () => clearTimeout(timer));
  }
}
