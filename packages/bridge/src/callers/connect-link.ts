import type { IncomingMessage } from "node:http";
import type { Socket } from "node:net";
import { ignore } from "#core/base/waiting.ts";
import { closeGraceMs } from "#node/sockets/dial.ts";
import { lastBytesMs, type CallerLink, type CallerListener } from "./caller-link.ts";
import type { Refusal } from "../refusal.ts";

const keepAliveMs = 30_000;

/** The token is a bearer token, or the password of Basic, or its user where there is no password. */
export function tokenOfConnect(request: IncomingMessage): string | undefined {
  const [, scheme, value] =
    /^(basic|bearer) +(\S+)$/i.exec(request.headers["proxy-authorization"] ?? "") ?? [];
  if (value === undefined || scheme?.toLowerCase() === "bearer") return value;
  const [user, ...password] = Buffer.from(value, "base64").toString().split(":");
  return password.join(":") || user || undefined;
}

export class ConnectLink implements CallerLink {
  readonly kind = "connect";
  readonly #socket: Socket;
  #isAccepted = false;

  /** `head` is whatever the caller sent behind its request, without waiting for the answer. */
  constructor(socket: Socket, head: Buffer) {
    this.#socket = socket;
    socket.on("error", ignore).pause();
    socket.setNoDelay(true).setKeepAlive(true, keepAliveMs).setTimeout(0);
    if (head.length > 0) socket.unshift(head);
    // HTTP servers leave a socket half open, which Kafka has no use for.
    socket.on("end", () => this.end());
  }

  accept(listener: CallerListener): void {
    this.#isAccepted = true;
    this.#socket.write("HTTP/1.1 200 Connection Established\r\n\r\n");
    this.#socket.on("data", (chunk: Buffer) => listener.data(chunk));
    this.#socket.on("drain", () => listener.drain());
    this.#socket.resume();
  }

  write(chunk: Uint8Array): boolean {
    return !this.#socket.writable || this.#socket.write(chunk);
  }

  pause(): void {
    this.#socket.pause();
  }

  resume(): void {
    this.#socket.resume();
  }

  end(refusal?: Refusal): void {
    const socket = this.#socket;
    if (!socket.writable) return;
    if (refusal && !this.#isAccepted) {
      const challenge =
        refusal.status === 407 ? 'Proxy-Authenticate: Basic realm="isokafka"\r\n' : "";
      const reason = refusal.closeReason.replace(/\.$/, "");
      socket.write(
        `HTTP/1.1 ${refusal.status} ${reason}\r\n${challenge}Content-Length: 0\r\nConnection: close\r\n\r\n`,
      );
    }
    // Closing with bytes unread would reset the connection, and the caller might lose the last it was sent.
    socket.removeAllListeners("data").resume().end();
    const timer = setTimeout(() => socket.destroy(), refusal ? closeGraceMs : lastBytesMs).unref();
    socket.once("close", () => clearTimeout(timer));
  }

  destroy(): void {
    this.#socket.destroy();
  }

  onClose(listener: () => void): void {
    this.#socket.once("close", listener);
  }

  /** TCP keep-alives do this job. */
  probe(): boolean {
    return true;
  }
}
