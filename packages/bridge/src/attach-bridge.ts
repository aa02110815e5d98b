import type { IncomingMessage, ServerResponse } from "node:http";
import type { Duplex } from "node:stream";
import { aBoolean, isObject, rule, shaped, type Rules } from "#core/base/options.ts";
import { disposable } from "#core/client/disposable.ts";
import { bridgeRules, type BridgeOptions } from "./bridge-options.ts";
import { serveEvents } from "./events/serve-events.ts";
import { Gateway } from "./gateway.ts";

export interface Bridge extends AsyncDisposable {
  /** The bridge's counters, in Prometheus's text format. */
  metrics(this: void): string;
  /** Whether the bridge is open and can reach a broker. The answer is up to a second old. */
  isReady(this: void): Promise<boolean>;
  /**
   * Lets replies in flight through for up to `timeouts.shutdownMs`, and closes every connection.
   * Clients reconnect by themselves, to this bridge or another.
   */
  close(): Promise<void>;
}

export interface AttachBridgeOptions extends BridgeOptions {
  /** Where WebSockets are accepted, and below which `/events` is. Default `"/kafka"`. */
  path?: string;
  /** Also answers every HTTP CONNECT that the server gets, since those have no path. Default `false`. */
  httpConnect?: boolean;
}

export const attachRules: Rules<AttachBridgeOptions> = {
  ...bridgeRules,
  path: rule(
    'a path such as "/kafka"',
    (value) => typeof value === "string" && value.startsWith("/"),
  ),
  httpConnect: aBoolean,
};

export const defaultPath = "/kafka";

/** A server of `node:http` or `node:https`. It is described here so that users need no Node types. */
export interface UpgradeServer {
  on(event: string, listener: (...given: unknown[]) => void): unknown;
  off(event: string, listener: (...given: unknown[]) => void): unknown;
  listenerCount(event: string): number;
}

/**
 * A request goes to every listener of a server, and each would answer it. So those that `serve` takes
 * are caught before any listener hears of them. Gives the function that undoes this.
 */
function catchRequests(
  server: UpgradeServer,
  serve: (request: IncomingMessage, response: ServerResponse) => boolean,
): () => void {
  const emitter = server as UpgradeServer & { emit(event: string, ...given: unknown[]): boolean };
  const passOn = emitter.emit.bind(emitter);
  let isCatching = true;
  emitter.emit = (event, ...given) =>
    (isCatching && event === "request" && serve(...(given as Parameters<typeof serve>))) ||
    passOn(event, ...given);
  // Others may have wrapped `emit` since, so the wrapper stays.
  return () => void (isCatching = false);
}

/** Serves the bridge on one path of an existing server, by default `/kafka`, and leaves the rest alone. */
export function attachBridge(server: UpgradeServer, options: AttachBridgeOptions): Bridge {
  const isServer = (value: unknown): boolean =>
    isObject(value) && typeof value.listenerCount === "function";
  rule("an HTTP server, such as app.listen() gives", isServer)(server, "attachBridge: server");
  shaped(attachRules, "brokers")(options, "attachBridge: options");

  const gateway = new Gateway(options);
  const trim = (url: string): string => url.split("?")[0]!.replace(/\/$/, "");
  const ownPath = trim(options.path ?? defaultPath);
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
  const onConnect = (...given: unknown[]): void =>
    gateway.connect(...(given as [IncomingMessage, Duplex, Buffer]));
  server.on("upgrade", onUpgrade);
  if (options.httpConnect) server.on("connect", onConnect);
  const stopCatching =
    options.events &&
    catchRequests(server, (request, response) => {
      const isForEvents = trim(request.url ?? "") === `${ownPath}/events`;
      if (isForEvents) void serveEvents(gateway, request, response);
      return isForEvents;
    });

  return disposable({
    metrics: () => gateway.metrics(),
    isReady: () => gateway.isReady(),
    close() {
      server.off("upgrade", onUpgrade);
      server.off("connect", onConnect);
      if (stopCatching) stopCatching();
      return gateway.close();
    },
  });
}
