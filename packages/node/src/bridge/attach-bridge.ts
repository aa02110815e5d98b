import type { IncomingMessage } from "node:http";
import type { Duplex } from "node:stream";
import { isObject, rule, shaped } from "#core/base/options.ts";
import { disposable } from "#core/client/disposable.ts";
import { bridgeRules, type BridgeOptions } from "./bridge-options.ts";
import { WebSocketGateway } from "./websocket-gateway.ts";

export interface Bridge extends AsyncDisposable {
  /** Closes every connection. Clients reconnect by themselves, to this bridge or another. */
  close(): Promise<void>;
}

/** A server of `node:http` or `node:https`. It is described here so that users need no Node types. */
export interface UpgradeServer {
  on(event: string, listener: (...given: unknown[]) => void): unknown;
  off(event: string, listener: (...given: unknown[]) => void): unknown;
  listenerCount(event: string): number;
}

/** Serves the bridge on one path of an existing server, by default `/kafka`, and leaves the rest alone. */
export function attachBridge(
  server: UpgradeServer,
  options: BridgeOptions & { path?: string },
): Bridge {
  const isServer = (value: unknown): boolean =>
    isObject(value) && typeof value.listenerCount === "function";
  rule("an HTTP server, such as app.listen() gives", isServer)(server, "attachBridge: server");
  const path = rule(
    'a path such as "/kafka"',
    (value) => typeof value === "string" && value.startsWith("/"),
  );
  shaped({ ...bridgeRules, path }, "brokers")(options, "attachBridge: options");

  const gateway = new WebSocketGateway(options);
  const trim = (url: string): string => url.replace(/\/?(\?.*)?$/, "");
  const ownPath = trim(options.path ?? "/kafka");
  const onUpgrade = (...given: unknown[]): void => {
    const [request, socket, head] = given as [IncomingMessage, Duplex, Buffer];
    if (trim(request.url ?? "") === ownPath) gateway.upgrade(request, socket, head);
    // Once a server has any listener for upgrades, it no longer turns them away itself.
    else if (server.listenerCount("upgrade") === 1) {
      socket
        .on("error", () => {})
        .end("HTTP/1.1 404 Not Found\r\nConnection: close\r\n\r\n", () => socket.destroy());
    }
  };
  server.on("upgrade", onUpgrade);

  let closing: Promise<void> | undefined;
  return disposable({
    close() {
      server.off("upgrade", onUpgrade);
      return (closing ??= gateway.close());
    },
  });
}
