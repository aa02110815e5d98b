import { createServer, type RequestListener, type Server } from "node:http";
import { createServer as createSecureServer, type ServerOptions } from "node:https";
import type { Socket } from "node:net";
import { networkOf } from "./callers/caller-address.ts";
import { unusableCertificate } from "./certificate.ts";
import type { Gateway } from "./gateway.ts";

/** Sockets allowed beyond each limit on connections, so that a caller over it can be told why. */
const spareSockets = 256;

/** A server on which sockets that never finish a request are bounded too, in time and in number. */
export function createOwnServer(
  gateway: Gateway,
  https: object | undefined,
  onRequest: RequestListener,
): Server {
  const { handshakeMs, maxConnections, maxConnectionsPerCaller } = gateway.limits;
  const timeouts = {
    headersTimeout: handshakeMs,
    requestTimeout: handshakeMs,
    connectionsCheckingInterval: Math.min(handshakeMs, 1000),
  };
  let server: Server;
  try {
    server = https
      ? createSecureServer(
          { ...(https as ServerOptions), ...timeouts, handshakeTimeout: handshakeMs },
          onRequest,
        )
      : createServer(timeouts, onRequest);
  } catch (cause) {
    throw unusableCertificate(cause);
  }
  server.maxConnections = maxConnections + spareSockets;

  const socketsByNetwork = new Map<string, number>();
  server.on("connection", (socket: Socket) => {
    const address = socket.remoteAddress ?? "";
    if (gateway.proxies.has(address)) return;
    const network = networkOf(address);
    const count = socketsByNetwork.get(network) ?? 0;
    if (count >= maxConnectionsPerCaller + spareSockets) return void socket.destroy();
    socketsByNetwork.set(network, count + 1);
    socket.once("close", () => {
      const left = socketsByNetwork.get(network)! - 1;
      if (left > 0) socketsByNetwork.set(network, left);
      else socketsByNetwork.delete(network);
    });
  });
  return server;
}
