import type { IncomingMessage } from "node:http";
import type { Socket } from "node:net";
import type { Duplex } from "node:stream";
import { bridgeSubprotocol, channelsSubprotocol } from "#core/connection/bridge-protocol.ts";
import { closeGraceMs } from "#node/sockets/dial.ts";
import { toCoreSasl } from "#node/sasl/node-sasl.ts";
import { limitsOf, type BridgeOptions, type Grant, type Limits } from "./bridge-options.ts";
import { TrustedProxies } from "./callers/caller-address.ts";
import type { CallerLink, FrameLink } from "./callers/caller-link.ts";
import { Callers } from "./callers/callers.ts";
import { ConnectLink, tokenOfConnect } from "./callers/connect-link.ts";
import { Flusher } from "./channels/outbox.ts";
import { Session, type Renewal, type SessionServices } from "./channels/session.ts";
import { Feeds } from "./feeds/feeds.ts";
import { Log } from "./log.ts";
import { Metrics } from "./metrics.ts";
import { Access } from "./policy/access.ts";
import { TopicNames } from "./policy/topic-names.ts";
import { Quotas } from "./callers/quotas.ts";
import { Rates } from "./callers/rates.ts";
import { Refusal } from "./refusal.ts";
import { Schemas } from "./schemas.ts";
import { Targets } from "./brokers/targets.ts";
import { Tunnel } from "./tunnel.ts";
import {
  createWebSocketServer,
  targetOfUpgrade,
  tokenOfUpgrade,
  WebSocketLink,
} from "./callers/websocket-link.ts";

const shuttingDown = (): Refusal => new Refusal("goingAway", "The bridge is shutting down.");

/** Turns each WebSocket or CONNECT that it admits into one broker connection or a socket with channels, under the same rules. */
export class Gateway {
  readonly callers: Callers;
  readonly proxies: TrustedProxies;
  readonly limits: Limits;
  readonly log: Log;
  readonly #services: SessionServices;
  readonly #quotas: Quotas;
  readonly #webSockets = createWebSocketServer();
  readonly #tunnels = new Set<Tunnel>();
  /** Each with the promise of its socket's close. */
  readonly #sessions = new Map<Session, Promise<void>>();
  #pings: NodeJS.Timeout | undefined;
  #closing: Promise<void> | undefined;
  #lastId = 0;

  constructor(options: BridgeOptions) {
    this.callers = new Callers(options);
    this.proxies = new TrustedProxies(options.trustedProxies);
    this.limits = limitsOf(options);
    this.log = new Log(options.logger);
    this.#quotas = new Quotas(this.limits);
    const shared = {
      limits: this.limits,
      log: this.log,
      flusher: new Flusher(),
      metrics: new Metrics(),
    };
    this.#services = {
      ...shared,
      feeds: new Feeds(options, shared),
      schemas: new Schemas(options.registry, this.log),
      takePlace: (address) => {
        if (this.#closing) throw shuttingDown();
        return this.#quotas.take(address);
      },
      openTunnel: (link, address, target, grant) =>
        void this.#newTunnel(link, address).open(() => Promise.resolve(grant), target),
      rates: new Rates(this.limits, (limit) => this.#services.metrics.throttled.add(limit)),
      targets: new Targets(options),
      sasl: toCoreSasl(options.sasl),
      access: options.policy && new Access(options.policy),
      names: new TopicNames(),
    };
  }

  upgrade(request: IncomingMessage, socket: Duplex, head: Buffer): void {
    this.#webSockets.handleUpgrade(request, socket, head, (webSocket) => {
      const link = new WebSocketLink(webSocket, socket);
      if (webSocket.protocol === channelsSubprotocol) {
        const address = this.proxies.addressOf(request);
        const admit = (): Promise<Grant> =>
          this.callers.admit(request, tokenOfUpgrade(request), address);
        this.serveChannels(link, address, admit, this.callers.renewalOf(request, address));
        return;
      }
      const fault =
        webSocket.protocol === bridgeSubprotocol
          ? undefined
          : new Refusal("badRequest", `The subprotocol ${bridgeSubprotocol} is required.`);
      this.#serve(link, request, tokenOfUpgrade(request), targetOfUpgrade(request), fault);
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

  serveChannels(
    link: FrameLink,
    address: string,
    admit: () => Promise<Grant>,
    renewal?: Renewal,
  ): Session {
    const session = new Session(++this.#lastId, link, address, this.#services);
    this.#sessions.set(session, this.#untilClosed(link, session));
    this.#startPings();
    void session.open(admit, renewal);
    return session;
  }

  metrics(): string {
    return this.#services.metrics.render(
      this.#quotas.open,
      this.log.droppedLines,
      this.#services.feeds.figures(),
    );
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
    const tunnel = this.#newTunnel(caller, address);
    // Limits come first, so that they also bound guesses at the token and calls of the hook.
    const admit = (): Promise<Grant> => {
      void tunnel.closed.then(this.#services.takePlace(address));
      return grant();
    };
    void tunnel.open(admit, target);
  }

  #newTunnel(caller: CallerLink, address: string): Tunnel {
    const tunnel = new Tunnel(++this.#lastId, caller, address, this.#services);
    this.#tunnels.add(tunnel);
    void tunnel.closed.then(() => this.#tunnels.delete(tunnel));
    this.#startPings();
    return tunnel;
  }

  /** Apart from `serveChannels`, or its listener would keep the whole HTTP request alive. */
  #untilClosed(link: FrameLink, session: Session): Promise<void> {
    return new Promise((resolve) =>
      link.onClose(() => {
        this.#sessions.delete(session);
        resolve();
      }),
    );
  }

  #startPings(): void {
    if (this.limits.pingMs >= 2 ** 31 || this.#closing) return;
    this.#pings ??= setInterval(() => {
      for (const each of [...this.#tunnels, ...this.#sessions.keys()]) each.ping();
    }, this.limits.pingMs).unref();
  }

  async #close(): Promise<void> {
    clearInterval(this.#pings);
    const tunnels = [...this.#tunnels];
    const sessions = [...this.#sessions.keys()];
    const sessionsClosed = [...this.#sessions.values()];
    this.log.write("info", "closing", { connections: this.#quotas.open });
    const refusal = shuttingDown();
    const { shutdownMs } = this.limits;
    const timers = [
      setTimeout(() => tunnels.forEach((tunnel) => tunnel.end(refusal)), shutdownMs),
      setTimeout(
        () => [...tunnels, ...sessions].forEach((each) => each.destroy()),
        shutdownMs + closeGraceMs,
      ),
    ];
    for (const tunnel of tunnels) void tunnel.finish(refusal);
    for (const session of sessions) if (!session.hasTunnels) session.end(refusal);
    const { targets, feeds } = this.#services;
    await Promise.all([...tunnels.map((tunnel) => tunnel.closed), targets.close()]);
    for (const session of sessions) session.end(refusal);
    await Promise.all([...sessionsClosed, feeds.close()]);
    timers.forEach(clearTimeout);
  }
}
