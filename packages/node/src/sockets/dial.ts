import type { OnReadOpts, Socket } from "node:net";
import type { DialTarget } from "#core/connection/transport.ts";
import type { Route } from "./route.ts";
import { connectTcp } from "./tcp.ts";

/** Opens a socket, through a proxy and inside TLS as asked. `onread` applies to plain TCP alone. */
export async function dial(
  target: DialTarget,
  { tls, proxy }: Route,
  signal: AbortSignal,
  onread?: OnReadOpts,
): Promise<Socket> {
  // TLS and proxies load on first use, so that a plain client starts sooner.
  const secure = tls && (await import("./tls.ts"));
  const socket = proxy?.isUsedFor(target)
    ? await (await import("./proxy.ts")).connectThroughProxy(proxy.proxy, target, signal)
    : await connectTcp(target, signal, tls ? undefined : onread);
  return secure ? secure.startTls(socket, target.servername ?? target.host, tls, signal) : socket;
}

/** How long a closed socket may go on writing what it holds. */
export const closeGraceMs = 1000;

/** Closes after what has been written, but does not wait on a peer that has stopped reading. */
export function closeGently(socket: Socket, graceMs = closeGraceMs): void {
  if (socket.destroyed) return;
  if (socket.writableLength === 0) return void socket.destroy();
  const timer = setTimeout(() => socket.destroy(), graceMs).unref();
  socket.once("close", () => clearTimeout(timer)).end(() => socket.destroy());
}
