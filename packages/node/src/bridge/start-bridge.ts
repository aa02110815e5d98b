import { once } from "node:events";
import { createServer } from "node:http";
import type { AddressInfo } from "node:net";
import { KafkaError, messageOf } from "#core/base/kafka-error.ts";
import { aName, anInteger, invalidOption, shaped } from "#core/base/options.ts";
import { disposable } from "#core/client/disposable.ts";
import { formatAddress } from "#core/connection/address.ts";
import type { Bridge } from "./attach-bridge.ts";
import { bridgeRules, type BridgeOptions } from "./bridge-options.ts";
import { isLoopback } from "./callers.ts";
import { WebSocketGateway } from "./websocket-gateway.ts";

export interface StartBridgeOptions extends BridgeOptions {
  /** 0 picks a free one. Default 8080. */
  port?: number;
  /** The address to listen on. Default `"127.0.0.1"`. */
  bind?: string;
  /** The bridge's own certificate and key, as the contents of PEM files, for `wss://`. Default: none. */
  https?: { cert: string | Uint8Array; key: string | Uint8Array; passphrase?: string };
}

export interface RunningBridge extends Bridge {
  /** For a client's `bridge` option. Any path on it will do. */
  readonly url: string;
  readonly port: number;
}

/** Runs the bridge on a server of its own. */
export async function startBridge(options: StartBridgeOptions): Promise<RunningBridge> {
  shaped({ ...bridgeRules, port: anInteger(0, 0xffff), bind: aName }, "brokers")(
    options,
    "startBridge: options",
  );
  const { port: wanted = 8080, bind = "127.0.0.1" } = options;
  const gateway = new WebSocketGateway(options);
  if (!isLoopback(bind) && !gateway.callers.isGuarded) {
    throw invalidOption(
      "A bridge that listens beyond loopback needs a `token` or an `authorize` hook.",
    );
  }

  const server = createServer((_, response) => {
    response.writeHead(426, {
      "Content-Type": "text/plain",
      Upgrade: "websocket",
      Connection: "close",
    });
    response.end("This is an isokafka bridge. Give its ws:// URL to createClient as `bridge`.\n");
  });
  server.on("upgrade", (request, socket, head) => gateway.upgrade(request, socket, head));
  try {
    await once(server.listen(wanted, bind), "listening");
  } catch (cause) {
    const message = `The bridge cannot listen on ${formatAddress({ host: bind, port: wanted })}: ${messageOf(cause)}.`;
    throw new KafkaError("INVALID_OPTION", message, { cause });
  }

  const { port } = server.address() as AddressInfo;
  const host = bind === "0.0.0.0" || bind === "::" ? "127.0.0.1" : bind;
  async function close(): Promise<void> {
    const closed = new Promise((resolve) => server.close(resolve));
    server.closeAllConnections();
    await Promise.all([gateway.close(), closed]);
  }
  let closing: Promise<void> | undefined;
  return disposable({
    url: `ws://${formatAddress({ host, port })}`,
    port,
    close: () => (closing ??= close()),
  });
}
