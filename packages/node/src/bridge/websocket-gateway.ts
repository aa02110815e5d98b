import type { IncomingMessage } from "node:http";
import type { Duplex } from "node:stream";
import { WebSocketServer, type WebSocket } from "ws";
import { Alarm, systemClock } from "#core/base/clock.ts";
import { printable } from "#core/base/describe.ts";
import { messageOf } from "#core/base/kafka-error.ts";
import { abortable, ignore } from "#core/base/waiting.ts";
import { parseAddresses, type BrokerAddress } from "#core/connection/address.ts";
import {
  bridgeSubprotocol,
  brokerParameter,
  maxMessageBytes,
  tokenSubprotocolPrefix,
} from "#core/connection/bridge-protocol.ts";
import { callSafely } from "#core/connection/events.ts";
import { closeGraceMs } from "../sockets/dial.ts";
import type { BridgeOptions } from "./bridge-options.ts";
import { Callers } from "./callers.ts";
import { Refusal } from "./refusal.ts";
import { relay } from "./relay.ts";
import { Targets } from "./targets.ts";

/** For authorizing a caller and dialling its broker. Under a client's own connect timeout. */
const handshakeMs = 9000;

/** Turns each WebSocket that it admits into one broker connection. It keeps nothing between them. */
export class WebSocketGateway {
  readonly callers: Callers;
  readonly #options: BridgeOptions;
  readonly #targets: Targets;
  readonly #server = new WebSocketServer({
    noServer: true,
    maxPayload: maxMessageBytes,
    perMessageDeflate: false,
    // Never the token, which would then be echoed.
    handleProtocols: (offered) => offered.has(bridgeSubprotocol) && bridgeSubprotocol,
  });

  constructor(options: BridgeOptions) {
    const pending = (["tls", "sasl", "policy", "public", "https"] as const).find(
      (name) => name in options && Reflect.get(options, name),
    );
    if (pending) throw new Error(`The bridge does not enforce \`${pending}\` yet.`);
    this.#options = options;
    this.callers = new Callers(options);
    this.#targets = new Targets(options);
  }

  upgrade(request: IncomingMessage, socket: Duplex, head: Buffer): void {
    this.#server.handleUpgrade(request, socket, head, (webSocket) => {
      // `ws` closes the connection after any error, and that is handled.
      webSocket.on("error", ignore).pause();
      this.#serve(webSocket, request).catch((thrown: unknown) =>
        this.#refuse(webSocket, request, thrown),
      );
    });
  }

  async close(): Promise<void> {
    const closed = new Promise((resolve) => this.#server.close(resolve));
    for (const webSocket of this.#server.clients)
      dismiss(webSocket, 1001, "The bridge is shutting down");
    await Promise.all([closed, this.#targets.close()]);
  }

  async #serve(webSocket: WebSocket, request: IncomingMessage): Promise<void> {
    const { maxConnections = 10_000 } = this.#options;
    if (this.#server.clients.size > maxConnections)
      throw new Refusal("unavailable", "It has too many connections.");
    if (webSocket.protocol !== bridgeSubprotocol) {
      throw new Refusal("badRequest", `The subprotocol ${bridgeSubprotocol} is required.`);
    }

    const controller = new AbortController();
    const giveUp = setTimeout(() => controller.abort(), handshakeMs);
    webSocket.once("close", () => controller.abort());
    try {
      const { expiresAt } = await abortable(
        this.callers.admit(request, tokenOf(request)),
        controller.signal,
      );
      const broker = await this.#targets.connect(targetOf(request), controller.signal);
      if (webSocket.readyState !== webSocket.OPEN) return void broker.destroy();
      relay(webSocket, broker);
      if (expiresAt === undefined) return;

      const expiry = new Alarm(systemClock, () => {
        broker.removeAllListeners("close").destroy();
        this.#refuse(webSocket, request, new Refusal("expired", "Access has expired."));
      });
      expiry.ringBy(systemClock.now() + Number(expiresAt) - Date.now());
      webSocket.once("close", () => expiry.clear());
    } finally {
      clearTimeout(giveUp);
    }
  }

  #refuse(webSocket: WebSocket, request: IncomingMessage, thrown: unknown): void {
    const refusal =
      thrown instanceof Refusal
        ? thrown
        : new Refusal("unavailable", "It could not set up the connection in time.", {
            cause: thrown,
          });
    const cause = refusal.cause === undefined ? "" : ` (${messageOf(refusal.cause)})`;
    const line = printable(
      `refused ${request.socket.remoteAddress}: ${refusal.message}${cause}`,
      1000,
    );
    callSafely(() => this.#options.logger?.warn?.(`isokafka bridge: ${line}`), ignore);
    dismiss(webSocket, refusal.closeCode, refusal.closeReason);
  }
}

/** Closes with a reason, but does not wait long for a peer that will not answer. */
function dismiss(webSocket: WebSocket, code: number, reason: string): void {
  webSocket.removeAllListeners("message").resume();
  webSocket.close(code, reason);
  setTimeout(() => webSocket.terminate(), closeGraceMs).unref();
}

function tokenOf(request: IncomingMessage): string | undefined {
  const offered = request.headers["sec-websocket-protocol"]?.split(/\s*,\s*/);
  const encoded = offered
    ?.find((each) => each.startsWith(tokenSubprotocolPrefix))
    ?.slice(tokenSubprotocolPrefix.length);
  return encoded && Buffer.from(encoded, "base64url").toString();
}

function targetOf(request: IncomingMessage): BrokerAddress | undefined {
  const wanted = new URLSearchParams(request.url?.split("?")[1]).get(brokerParameter);
  try {
    return wanted === null ? undefined : parseAddresses(wanted, brokerParameter)[0];
  } catch (cause) {
    throw new Refusal("badRequest", "The broker must be named as host:port.", { cause });
  }
}
