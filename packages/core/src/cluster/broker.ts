import { watchForFreeze } from "../base/freeze-watch.ts";
import { inheritFrom, KafkaError, toKafkaError } from "../base/kafka-error.ts";
import { abortable, ignore, throwIfAborted } from "../base/waiting.ts";
import type { BrokerAddress } from "../connection/address.ts";
import type { Body, Connection, SendOptions } from "../connection/connection.ts";
import type { Identity } from "../connection/negotiate.ts";
import { nameOf, openConnection } from "../connection/open.ts";
import { limitPatience } from "../connection/patience.ts";
import type { Settings } from "../connection/settings.ts";
import type { Api } from "../protocol/message.ts";

/**
 * A broker serves one request per connection at a time, so whatever it holds on purpose, such as a
 * long poll, travels in a lane of its own: any object, which gets its own connection to each broker.
 */
export type Lane = object;

const sharedLane: Lane = {};

export interface RouteOptions extends SendOptions {
  lane?: Lane;
}

/** What a broker tells the pool that it belongs to. */
export interface BrokerOwner {
  /** Whether the cluster as a whole is out of reach, in which case no one address is to blame. */
  readonly isCutOff: boolean;
  readonly closed: AbortSignal;
  connecting(broker: Broker): void;
  answered(): void;
  lost(wasInUse: boolean): void;
  rebootstrap(): void;
}

interface Link {
  opening: Promise<Connection>;
  controller: AbortController;
  connection?: Connection;
}

/** One address, with a connection for each lane that uses it. */
export class Broker {
  readonly address: BrokerAddress;
  readonly name: string;
  /** Whether the user gave this address, rather than a broker. */
  readonly isSeed: boolean;
  identity: Identity | undefined;
  /** Whether it has ever answered a request beyond the handshake. */
  reached = false;
  lastError: KafkaError | undefined;
  failedAt = -Infinity;
  readonly #settings: Settings;
  readonly #owner: BrokerOwner;
  readonly #links = new Map<Lane, Link>();
  #cautious = false;
  #saslProbe: Promise<KafkaError | undefined> | undefined;

  constructor(address: BrokerAddress, isSeed: boolean, settings: Settings, owner: BrokerOwner) {
    this.address = address;
    this.name = nameOf(address);
    this.isSeed = isSeed;
    this.#settings = settings;
    this.#owner = owner;
  }

  get connections(): Connection[] {
    return [...this.#links.values()].flatMap((link) => link.connection ?? []);
  }

  connection(lane = sharedLane): Connection | undefined {
    return this.#links.get(lane)?.connection;
  }

  /** The lane's connection, opened if need be. An abort ends only this caller's wait. */
  async connect(lane = sharedLane, signal?: AbortSignal): Promise<Connection> {
    throwIfAborted(this.#owner.closed);
    const link = this.#links.get(lane) ?? this.#open(lane);
    return link.connection ?? abortable(link.opening, signal);
  }

  /** One attempt. Retrying is the caller's business. */
  async send<Request, Response>(
    api: Api<Request, Response>,
    body: NoInfer<Body<Request>>,
    options: RouteOptions = {},
  ): Promise<Response> {
    const connection =
      this.connection(options.lane) ?? (await this.connect(options.lane, options.signal));
    const { clock } = this.#settings;
    const startedAt = clock.now();
    const endWatch = this.reached ? undefined : watchForFreeze(clock);
    try {
      const response = await connection.send(api, body, options);
      this.reached = true;
      this.#owner.answered();
      return response;
    } catch (thrown) {
      const { ending } = connection.pipeline;
      if (this.reached || thrown !== ending?.error || connection.closedOnPurpose) throw thrown;
      const mayNeedSasl = ending!.byPeer && !this.#settings.sasl;
      const mismatch = mayNeedSasl
        ? await abortable(this.#probeForSasl(), options.signal)
        : undefined;
      throw this.#unreachable(mismatch ?? ending!.error, startedAt, endWatch!());
    } finally {
      endWatch?.();
    }
  }

  /** Closes one lane's connection, or all of them. */
  disconnect(lane?: Lane, error?: KafkaError): void {
    for (const [each, link] of this.#links) {
      if (lane && each !== lane) continue;
      this.#links.delete(each);
      const message = `The client gave up connecting to ${this.name}.`;
      link.controller.abort(
        error ?? new KafkaError("CONNECTION_LOST", message, { retriable: true }),
      );
      link.connection?.close(error);
    }
  }

  #open(lane: Lane): Link {
    const { clock, events } = this.#settings;
    const controller = new AbortController();
    const startedAt = clock.now();
    const endWatch = watchForFreeze(clock);
    const forget = (): void => {
      if (this.#links.get(lane) === link) this.#links.delete(lane);
    };
    const adopt = (connection: Connection): Connection => {
      endWatch();
      if (controller.signal.aborted) connection.close();
      if (connection.pipeline.ending) return refuse(connection.pipeline.ending.error);
      link.connection = connection;
      connection.onClose = ({ error, hadRequests }) => {
        forget();
        const failed = !connection.closedOnPurpose;
        if (failed) this.#noteFailure(error);
        events.emit("disconnect", { broker: this.name, error: failed ? error : undefined });
        this.#owner.lost(failed && hadRequests);
      };
      events.emit("connect", { broker: this.name });
      return connection;
    };
    const refuse = (thrown: unknown): never => {
      const wasFrozen = endWatch();
      forget();
      throwIfAborted(controller.signal);
      throw this.#unreachable(toKafkaError(thrown), startedAt, wasFrozen);
    };

    const cautious = this.#cautious;
    const opening = openConnection(this.address, this.#settings, {
      signal: controller.signal,
      identity: this.identity,
      cautious,
      onHangUp: () => (this.#cautious = !cautious),
    }).then(adopt, refuse);
    opening.catch(ignore);
    const link: Link = { opening, controller };
    this.#links.set(lane, link);
    this.#owner.connecting(this);
    return link;
  }

  /** Says which address failed and where it came from, which is most of finding out why. */
  #unreachable(cause: KafkaError, startedAt: number, wasFrozen: boolean): KafkaError {
    const { clock, timeouts, transport } = this.#settings;
    const isStale = cause.code === "REBOOTSTRAP_REQUIRED";
    if (isStale) this.#owner.rebootstrap();

    let subject = this.name;
    if (this.address.port !== 0) {
      subject += this.isSeed ? " (given in `brokers`)" : " (a broker's advertised listener)";
    }
    if (transport.via) subject += ` through ${transport.via}`;
    // An attempt that we slept through says nothing of the address, and a refused login proves it right.
    const isExcused = wasFrozen || cause.code === "SASL_AUTHENTICATION_FAILED";
    const isSuspect = !this.reached && !this.#owner.isCutOff && !isExcused;
    const advice =
      isSuspect && !this.isSeed && cause.retriable
        ? " Check that broker's advertised.listeners, or map the address with `rewriteAddress`."
        : "";
    const error = new KafkaError(
      cause.code,
      `Cannot connect to ${subject}: ${cause.message}${advice}`,
      {
        ...inheritFrom(cause),
        broker: this.name,
        retriable: cause.retriable || isStale,
      },
    );
    this.#noteFailure(error);
    return isSuspect
      ? limitPatience(error, timeouts.firstContactMs, clock.now() - startedAt)
      : error;
  }

  #noteFailure(error: KafkaError): void {
    this.lastError = error;
    this.failedAt = this.#settings.clock.now();
  }

  /** A SASL port answers ApiVersions and then hangs up without a word, so it is asked directly. */
  #probeForSasl(): Promise<KafkaError | undefined> {
    const probe = async (): Promise<KafkaError | undefined> => {
      const lane = {};
      try {
        const { askWhetherSaslIsNeeded } = await import("../connection/authenticate.ts");
        return await askWhetherSaslIsNeeded(await this.connect(lane));
      } catch {
        // The failure that led here is the one to report.
        return undefined;
      } finally {
        this.disconnect(lane);
        this.#saslProbe = undefined;
      }
    };
    return (this.#saslProbe ??= probe());
  }
}
