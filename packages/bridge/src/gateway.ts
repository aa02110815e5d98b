import type { IncomingMessage } from "node:http";
import type { Socket } from "node:net";
import type { Duplex } from "node:stream";
import { bridgeSubprotocol } from "#core/connection/bridge-protocol.ts";
import { closeGraceMs } from "#node/sockets/dial.ts";
import { limitsOf, type BridgeOptions, type Grant, type Limits } from "./bridge-options.ts";
import { TrustedProxies } from "./callers/caller-address.ts";
import type { CallerLink } from "./callers/caller-link.ts";
import { Callers } from "./callers/callers.ts";
import { ConnectLink, tokenOfConnect } from "./callers/connect-link.ts";
import { Log } from "./log.ts";
import { Metrics } from "./metrics.ts";
import { Access } from "./policy/access.ts";
import { TopicNames } from "./policy/topic-names.ts";
import { Quotas } from "./callers/quotas.ts";
import { Rates } from "./callers/rates.ts";
import { Refusal } from "./refusal.ts";
import { Targets } from "./brokers/targets.ts";
import { Tunnel, type Services } from "./tunnel.ts";
import {
  createWebSocketServer,
  targetOfUpgrade,
  tokenOfUpgrade,
  WebSocketLink,
} from "./callers/websocket-link.ts";

const shuttingDown = (): Refusal => new Refusal("goingAway", "The bridge is shutting down.");

/** Turns each WebSocket or CONNECT that it admits into one broker connection, under the same rules. */
export class Gateway {
  readonly callers: Callers;
  readonly proxies: TrustedProxies;
  readonly limits: Limits;
  readonly log: Log;
  readonly #services: Services;
  readonly #quotas: Quotas;
  readonly #webSockets = createWebSocketServer();
  readonly #tunnels = new Set<Tunnel>();
  #pings: NodeJS.Timeout | undefined;
  #closing: Promise<void> | undefined;
  #lastId = 0;

  constructor(options: BridgeOptions) {
    this.callers = new Callers(options);
    this.proxies = new TrustedProxies(options.trustedProxies);
    this.limits = limitsOf(options);
    this.log = new Log(options.logger);
    this.#quotas = new Quotas(this.limits);
    this.#services = {
      limits: this.limits,
      rates: new Rates(this.limits, (limit) => this.#services.metrics.throttled.add(limit)),
      log: this.log,
      targets: new Targets(options),
      sasl: options.sasl,
      access: options.policy && new Access(options.policy),
      names: new TopicNames(),
      metrics: new Metrics(),
    };
  }

  upgrade(request: IncomingMessage, socket: Duplex, head: Buffer): void {
    this.#webSockets.handleUpgrade(request, socket, head, (webSocket) => {
      const fault =
        webSocket.protocol === bridgeSubprotocol
          ? undefined
          : new Refusal("badRequest", `The subprotocol ${bridgeSubprotocol} is required.`);
      this.#serve(
        new WebSocketLink(webSocket),
        request,
        tokenOfUpgrade(request),
        targetOfUpgrade(request),
        fault,
      );
    });
  }

  connect(request: IncomingMessage, socket: Duplex, head: Buffer): void {
    this.#serve(
      new ConnectLink(socket as Socket, head),
      request,
      tokenOfConnect(request),
      request.url ?? "",
    );
  }

  /** For a caller that the application itself has let in. */
  serveAdmitted(caller: CallerLink, target: string | undefined): void {
    this.#open(caller, caller.kind, target, () => Promise.resolve({}));
  }

  metrics(): string {
    return this.#services.metrics.render(this.#quotas.open, this.log.droppedLines);
  }

  async isReady(): Promise<boolean> {
    return !this.#closing && this.#services.targets.isReachable();
  }

  close(): Promise<void> {
    return (this.#closing ??= this.#close());
  }

  #serve(
    caller: CallerLink,
    request: IncomingMessage,
    token: string | undefined,
    target: string | undefined,
    fault?: Refusal,
  ): void {
    const address = this.proxies.addressOf(request);
    this.#open(caller, address, target, () => {
      if (fault) throw fault;
      return this.callers.admit(request, token, address);
    });
  }

  #open(
    caller: CallerLink,
    address: string,
    target: string | undefined,
    grant: () => Promise<Grant>,
  ): void {
    const tunnel = new Tunnel(++this.#lastId, caller, address, this.#services);
    this.#tunnels.add(tunnel);
    void tunnel.closed.then(() => this.#tunnels.delete(tunnel));
    if (this.limits.pingMs < 2 ** 31 && !this.#closing) {
      this.#pings ??= setInterval(
        () => this.#tunnels.forEach((each) => each.ping()),
        this.limits.pingMs,
      ).unref();
    }

    // Limits come first, so that they also bound guesses at the token and calls of the hook.
    const admit = (): Promise<Grant> => {
      if (this.#closing) throw shuttingDown();
      void tunnel.closed.then(this.#quotas.take(address));
      return grant();
    };
    void tunnel.open(admit, target);
  }

  async #close(): Promise<void> {
    clearInterval(this.#pings);
    const tunnels = [...this.#tunnels];
    this.log.write("info", "closing", { connections: this.#quotas.open });
    const refusal = shuttingDown();
    const { shutdownMs } = this.limits;
    const timers = [
      setTimeout(() => tunnels.forEach((tunnel) => tunnel.end(refusal)), shutdownMs),
      setTimeout(() => tunnels.forEach((tunnel) => tunnel.destroy()), shutdownMs + closeGraceMs),
    ];
    for (const tunnel of tunnels) void tunnel.finish(refusal);
    await Promise.all([...tunnels.map((tunnel) => tunnel.closed), this.#services.targets.close()]);
    timers.forEach(clearTimeout);
  }
}
