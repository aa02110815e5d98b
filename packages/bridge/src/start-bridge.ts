import { once } from "node:events";
import type { Server as SecureServer } from "node:https";
import type { AddressInfo, Socket } from "node:net";
import { isBytes } from "#core/base/bytes.ts";
import { KafkaError, messageOf } from "#core/base/kafka-error.ts";
import { aName, anInteger, aString, invalidOption, rule, shaped } from "#core/base/options.ts";
import { disposable } from "#core/client/disposable.ts";
import { formatAddress } from "#core/connection/address.ts";
import type { Bridge } from "./attach-bridge.ts";
import { aSecret, bridgeRules, type BridgeOptions } from "./bridge-options.ts";
import { isLoopback } from "./callers/caller-address.ts";
import { needsGuard } from "./callers/callers.ts";
import { replaceCertificate } from "./certificate.ts";
import { endpoints } from "./endpoints.ts";
import { Gateway } from "./gateway.ts";
import { createOwnServer } from "./own-server.ts";

export interface StartBridgeOptions extends BridgeOptions {
  /** 0 picks a free one. Default 8080. */
  port?: number;
  /** The address to listen on. Default `"127.0.0.1"`. */
  bind?: string;
  /** The bridge's own certificate and key, as the contents of PEM files, for `wss://`. Default: none. */
  https?: { cert: string | Uint8Array; key: string | Uint8Array; passphrase?: string };
  /** The bearer token for `/metrics`. Default: none, so only direct callers on loopback may read them. */
  metricsToken?: string;
}

export interface RunningBridge extends Bridge {
  /** For a client's `bridge` option. Any path on it will do. */
  readonly url: string;
  readonly port: number;
  /**
   * Serves another certificate and key to new connections, and leaves open ones alone. If the pair
   * cannot be used or has expired, it logs and throws the reason, and keeps the pair that it has.
   * The bridge must have been started with `https`.
   */
  setCertificate(this: void, https: NonNullable<StartBridgeOptions["https"]>): void;
}

/** Room for an audience that comes back all at once. The kernel has a limit of its own. */
const backlog = 4096;

const somePem = rule(
  "the contents of a PEM file, rather than its path",
  (value) => isBytes(value) || (typeof value === "string" && value.includes("-----BEGIN")),
);

const aCertificate = shaped({ cert: somePem, key: somePem, passphrase: aString }, "cert", "key");

const startRule = shaped<StartBridgeOptions>(
  {
    ...bridgeRules,
    port: anInteger(0, 0xffff),
    bind: aName,
    https: aCertificate,
    metricsToken: aSecret,
  },
  "brokers",
);

/** Runs the bridge on a server of its own, which also answers HTTP CONNECT, `/healthz`, `/readyz` and `/metrics`. */
export async function startBridge(options: StartBridgeOptions): Promise<RunningBridge> {
  startRule(options, "startBridge: options");
  const { port: wanted = 8080, bind = "127.0.0.1", https } = options;
  const gateway = new Gateway(options);
  if (!isLoopback(bind) && !gateway.callers.isGuarded) throw needsGuard("listens beyond loopback");

  const server = createOwnServer(gateway, https, endpoints(gateway, options));
  server.on("upgrade", (request, socket, head) => gateway.upgrade(request, socket, head));
  server.on("connect", (request, socket, head) => gateway.connect(request, socket, head));
  const sockets = new Set<Socket>();
  server.on("connection", (socket) =>
    sockets.add(socket.once("close", () => sockets.delete(socket))),
  );
  try {
    await once(server.listen({ port: wanted, host: bind, backlog }), "listening");
  } catch (cause) {
    const message = `The bridge cannot listen on ${formatAddress({ host: bind, port: wanted })}: ${messageOf(cause)}. Choose another port or address.`;
    throw new KafkaError("INVALID_OPTION", message, { cause });
  }
  // Such as running out of file descriptors, which passes.
  server.on("error", (error) =>
    gateway.log.write("warn", "cannot accept", { detail: error.message }),
  );

  const { port } = server.address() as AddressInfo;
  const host = bind === "0.0.0.0" || bind === "::" ? "127.0.0.1" : bind;
  function setCertificate(next: object): void {
    if (!https) throw invalidOption("setCertificate needs a bridge that was started with `https`.");
    try {
      aCertificate(next, "setCertificate: https");
      const expiresAt = replaceCertificate(server as SecureServer, next).toISOString();
      gateway.log.write("info", "certificate reloaded", { expiresAt });
    } catch (thrown) {
      gateway.log.write("warn", "cannot reload certificate", { detail: messageOf(thrown) });
      throw thrown;
    }
  }
  async function close(): Promise<void> {
    const closed = new Promise((resolve) => server.close(resolve));
    await gateway.close();
    for (const socket of sockets) socket.destroy();
    await closed;
  }
  let closing: Promise<void> | undefined;
  return disposable({
    url: `${https ? "wss" : "ws"}://${formatAddress({ host, port })}`,
    port,
    setCertificate,
    metrics: () => gateway.metrics(),
    isReady: () => gateway.isReady(),
    close: () => (closing ??= close()),
  });
}
