import { connect, isIP, type Socket } from "node:net";
import { connect as connectSecurely, type ConnectionOptions } from "node:tls";
import type { Duplex, Transport } from "isokafka/node";
import type { ISocketFactory } from "../types/config.ts";

const defaultFactory: ISocketFactory = ({ host, port, ssl, onConnect }) => {
  const servername = isIP(host) ? undefined : host;
  const socket = ssl
    ? connectSecurely({ host, port, servername, ...ssl }, onConnect)
    : connect({ host, port }, onConnect);
  return socket.setKeepAlive(true, 60_000);
};

function toDuplex(socket: Socket): Duplex {
  return {
    listen(listener) {
      socket.on("data", (chunk: Buffer) => listener.data(chunk));
      socket.on("error", (error) => listener.end(error));
      socket.on("close", () => listener.end());
      if (socket.destroyed) listener.end();
    },
    write: (chunk) =>
      new Promise(
        (resolve, reject) =>
          void socket.write(chunk, (error) => (error ? reject(error) : resolve())),
      ),
    close: () => void socket.destroy(),
  };
}

/** For a program's own sockets, and for `ssl` options, all of which go to `tls.connect` as they are. */
export function socketTransport(
  ssl: ConnectionOptions | undefined,
  factory = defaultFactory,
): Transport {
  return ({ host, port }, signal) =>
    new Promise((resolve, reject) => {
      function fail(reason: unknown): void {
        signal.removeEventListener("abort", onAbort);
        socket.destroy();
        reject(reason);
      }
      const onAbort = (): void => fail(signal.reason);
      // A factory may call it before it has returned the socket.
      const onConnect = (): void =>
        queueMicrotask(() => {
          signal.removeEventListener("abort", onAbort);
          socket.setNoDelay?.(true);
          resolve(toDuplex(socket));
        });
      const socket = factory({ host, port, ssl: ssl!, onConnect });
      socket.on("error", fail);
      signal.addEventListener("abort", onAbort);
    });
}
