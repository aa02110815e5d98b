import type { Socket } from "node:net";
import { Alarm, systemClock } from "#core/base/clock.ts";
import { KafkaError, messageOf } from "#core/base/kafka-error.ts";
import { abortable, deferred } from "#core/base/waiting.ts";
import { formatAddress, parseAddresses, type BrokerAddress } from "#core/connection/address.ts";
import { describeErrorCode } from "#core/protocol/errors.ts";
import type { SaslOptions } from "#core/sasl/sasl-options.ts";
import { closeGently } from "#node/sockets/dial.ts";
import type { Grant, Limits } from "./bridge-options.ts";
import { BrokerLink } from "./brokers/broker-link.ts";
import type { CallerLink } from "./callers/caller-link.ts";
import type { CallerRate, Rates } from "./callers/rates.ts";
import { ThrottledLink } from "./callers/throttled-link.ts";
import { FrameRelay } from "./relays/frame-relay.ts";
import { HeldLogin } from "./brokers/held-login.ts";
import { Inspector } from "./relays/inspector.ts";
import type { Log } from "./log.ts";
import type { Metrics } from "./metrics.ts";
import { Access } from "./policy/access.ts";
import type { TopicNames } from "./policy/topic-names.ts";
import { Refusal } from "./refusal.ts";
import { ByteRelay, type Relay } from "./relays/relay.ts";
import type { Targets } from "./brokers/targets.ts";

/** What all the tunnels of one bridge share. */
export interface Services {
  limits: Limits;
  rates: Rates;
  targets: Targets;
  sasl: SaslOptions | undefined;
  /** The bridge's own policy, for callers whose grant has none. */
  access: Access | undefined;
  names: TopicNames;
  metrics: Metrics;
  log: Log;
}

type State = { is: "opening" } | { is: "open"; relay: Relay } | { is: "ended" };

/** For the last requests of a caller that has left, such as records sent without acks. */
const flushMs = 10_000;

function parseTarget(target: string): BrokerAddress {
  try {
    const [address, ...others] = parseAddresses(target, "broker");
    if (others.length === 0) return address!;
  } catch {
    // Refused below, without the text, which is the caller's.
  }
  throw new Refusal("badRequest", "The broker must be named as host:port.");
}

/** One caller and its broker connection, from the handshake to the close. */
export class Tunnel {
  /** Resolves once both sockets are closed or closing. */
  readonly closed: Promise<void>;
  readonly #caller: CallerLink;
  readonly #services: Services;
  readonly #rate: CallerRate;
  readonly #fields: { id: number; caller: string; via: string; broker?: string };
  readonly #ended = new AbortController();
  readonly #alarm = new Alarm(systemClock, () => this.#watch(), true);
  readonly #startedAt = systemClock.now();
  #state: State = { is: "opening" };
  #broker: Socket | undefined;
  #activeAt = this.#startedAt;
  #throttledUntil = 0;
  #expiresAt = Infinity;
  #bytesFromCaller = 0;
  #bytesToCaller = 0;

  constructor(id: number, caller: CallerLink, address: string, services: Services) {
    this.#rate = services.rates.of(address);
    this.#caller =
      services.limits.maxBytesPerSecond === Infinity
        ? caller
        : new ThrottledLink(caller, (bytes) => this.#noteWait(this.#rate.spendBytes(bytes)));
    this.#services = services;
    this.#fields = { id, caller: address, via: caller.kind };
    const { promise, resolve } = deferred();
    this.closed = promise;
    caller.onClose(() => void this.#callerLeft().then(resolve));
    this.#watch();
  }

  /** `admit` gives the caller's grant or throws a `Refusal`. Without a `target`, any broker will do. */
  async open(admit: () => Promise<Grant>, target: string | undefined): Promise<void> {
    const { targets, sasl, limits, metrics, log } = this.#services;
    const { signal } = this.#ended;
    try {
      const { policy, expiresAt = Infinity } = await abortable(admit(), signal);
      this.#expiresAt = systemClock.now() + Number(expiresAt) - Date.now();
      const { socket, address } = await targets.connect(
        target === undefined ? undefined : parseTarget(target),
        signal,
      );
      if (signal.aborted) return void socket.destroy();
      this.#broker = socket;
      this.#fields.broker = formatAddress(address);

      const access = policy ? new Access(policy) : this.#services.access;
      const readsFrames = access || sasl || limits.maxRequestsPerSecond < Infinity;
      const link = readsFrames ? new BrokerLink(socket) : undefined;
      const login = sasl && new HeldLogin(link!, address, sasl, limits.handshakeMs, signal);
      await login?.begin();
      if (signal.aborted) return;
      const relay = link
        ? this.#frameRelay(link, access, login)
        : new ByteRelay(this.#caller, socket, this.#toCaller);
      this.#state = { is: "open", relay };
      metrics.accepted.add(this.#caller.kind);
      log.write("info", "opened", this.#fields);
      this.#caller.accept({
        data: (chunk) => {
          this.#activeAt = systemClock.now();
          this.#bytesFromCaller += chunk.length;
          metrics.bytesFromCallers += chunk.length;
          relay.fromCaller(chunk);
        },
        drain: () => relay.callerDrained(),
      });
      if (socket.destroyed) return this.end();
      socket.once("close", () => this.end());
      this.#watch();
    } catch (thrown) {
      this.end(thrown);
    }
  }

  /** Drops a caller that has not answered the last ping. */
  ping(): void {
    if (this.#state.is !== "open" || this.#caller.probe()) return;
    this.end(new Refusal("goingAway", "The caller did not answer a ping."));
    this.#caller.destroy();
  }

  /** Lets the replies in flight through, and then closes. */
  async finish(refusal: Refusal): Promise<void> {
    if (this.#state.is === "open") await this.#state.relay.finish();
    this.end(refusal);
  }

  /** Closes both sides at once, whatever they have yet to send. */
  destroy(): void {
    this.#caller.destroy();
    this.#broker?.destroy();
  }

  /** With no reason, or for the loss of the broker, it looks to the caller like the broker's own close. */
  end(reason?: unknown): void {
    const was = this.#state.is;
    if (was === "ended") return;
    const isHangUp =
      reason === undefined ||
      (was === "open" && reason instanceof KafkaError && reason.code === "CONNECTION_LOST");
    let refusal: Refusal | undefined;
    if (reason instanceof Refusal) refusal = reason;
    else if (!isHangUp)
      refusal = new Refusal("unavailable", "It could not handle a request.", messageOf(reason));

    this.#leave(refusal);
    this.#caller.end(refusal);
    if (this.#broker) closeGently(this.#broker);
  }

  readonly #toCaller = (chunk: Uint8Array): boolean => {
    // Once a grant has run out, nothing more is the caller's to read.
    if (this.#state.is !== "open") return true;
    this.#activeAt = systemClock.now();
    this.#bytesToCaller += chunk.length;
    this.#services.metrics.bytesToCallers += chunk.length;
    return this.#caller.write(chunk);
  };

  #frameRelay(link: BrokerLink, access: Access | undefined, login: HeldLogin | undefined): Relay {
    const { names, limits, metrics, log } = this.#services;
    const onDenial = (api: string, errorCode: number): void => {
      metrics.denied.add(api);
      log.write("warn", "denied", {
        ...this.#fields,
        api,
        error: describeErrorCode(errorCode).code,
      });
    };
    return new FrameRelay({
      caller: this.#caller,
      link,
      login,
      inspector: new Inspector(link, { access, names, holdsLogin: login !== undefined, onDenial }),
      maxFrameBytes: limits.maxFrameBytes,
      spendRequest: () => this.#noteWait(this.#rate.spendRequest()),
      toCaller: this.#toCaller,
      end: (reason) => this.end(reason),
    });
  }

  /** A caller that the bridge itself keeps waiting is not idle. */
  #noteWait(waitMs: number): number {
    if (waitMs > 0)
      this.#throttledUntil = Math.max(this.#throttledUntil, systemClock.now() + waitMs);
    return waitMs;
  }

  #leave(refusal?: Refusal): void {
    const { metrics, log } = this.#services;
    const was = this.#state.is;
    this.#state = { is: "ended" };
    this.#alarm.clear();
    this.#ended.abort();
    const why = { kind: refusal?.kind, reason: refusal?.message, detail: refusal?.detail };
    if (was === "opening") {
      if (!refusal) return;
      metrics.refused.add(refusal.kind);
      return log.write("warn", "refused", { ...this.#fields, ...why });
    }
    if (refusal) metrics.dropped.add(refusal.kind);
    const isRoutine = !refusal || refusal.kind === "goingAway" || refusal.kind === "expired";
    log.write(isRoutine ? "info" : "warn", "closed", {
      ...this.#fields,
      ...why,
      durationMs: Math.round(systemClock.now() - this.#startedAt),
      bytesFromCaller: this.#bytesFromCaller,
      bytesToCaller: this.#bytesToCaller,
    });
  }

  async #callerLeft(): Promise<void> {
    const state = this.#state;
    if (state.is === "ended") return;
    this.#leave();
    const broker = this.#broker;
    if (state.is === "opening") return void broker?.destroy();
    const giveUp = setTimeout(() => broker!.destroy(), flushMs).unref();
    state.relay.callerDrained();
    await state.relay.flush();
    clearTimeout(giveUp);
    closeGently(broker!, flushMs);
  }

  /** One alarm serves every deadline. */
  #watch(): void {
    const { handshakeMs, idleMs } = this.#services.limits;
    const now = systemClock.now();
    const isOpening = this.#state.is === "opening";
    const idleFrom = Math.max(this.#activeAt, this.#throttledUntil);
    const dueAt = isOpening ? this.#startedAt + handshakeMs : idleFrom + idleMs;
    if (now >= this.#expiresAt) this.end(new Refusal("expired", "Access has expired."));
    else if (now < dueAt) this.#alarm.ringBy(Math.min(dueAt, this.#expiresAt));
    else if (isOpening)
      this.end(new Refusal("unavailable", "It could not set up the connection in time."));
    else this.end(new Refusal("goingAway", `The connection was idle for ${idleMs} ms.`));
  }
}
