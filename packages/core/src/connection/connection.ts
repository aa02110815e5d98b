import { buffersOf } from "../base/buffer-pool.ts";
import { Loan } from "../base/loan.ts";
import { Alarm } from "../base/clock.ts";
import { KafkaError } from "../base/kafka-error.ts";
import { abortable, deferred, throwIfAborted, type WaitOptions } from "../base/waiting.ts";
import { decodeResponse, finishFrame, writeRequest } from "../protocol/client-frames.ts";
import type { Api, Init } from "../protocol/message.ts";
import { Pipeline, type Ending } from "./pipeline.ts";
import type { Settings } from "./settings.ts";
import type { Duplex } from "./transport.ts";
import { Versions, type VersionOptions } from "./versions.ts";

/** A function is called just before the request is written, and only if it is. */
export type Body<Request> =
  | Init<Request>
  | ((version: number, versions: Versions) => Init<Request>);

export interface SendOptions extends VersionOptions, WaitOptions {
  /** How long the broker may hold the request on purpose, as it does a long poll. */
  waitMs?: number;
  /** The request gets no reply, as with Produce without acks, and resolves to `undefined`. */
  oneWay?: boolean;
  /** Holds the reply, which otherwise gets a buffer that is never reused. */
  replyLoan?: Loan;
}

/** A SASL session that the broker will end (KIP-368). */
export interface Session {
  /** From here on, requests wait until the session is renewed. */
  renewAt: number;
  /** Brokers refuse a renewal within a second of the last. */
  notBefore: number;
  /** Rejects only with a `KafkaError`. */
  renew(closed: AbortSignal): Promise<Session | undefined>;
}

/** Held requests are bounded by their callers; this is the backstop against one who never awaits. */
const maxHeld = 10_000;

/** One broker connection: its versions, its correlation ids, and the pauses that it must keep. */
export class Connection {
  readonly broker: string;
  readonly versions = new Versions();
  readonly pipeline: Pipeline;
  session: Session | undefined;
  onClose: ((ending: Ending) => void) | undefined;
  nextCorrelationId = 0;
  closedOnPurpose = false;
  readonly #settings: Settings;
  /** Requests that wait, in order, for a throttle to pass or the session to be renewed. */
  readonly #held: (() => void)[] = [];
  readonly #wakeUp: Alarm;
  readonly #idle: Alarm;
  #throttledUntil = 0;
  #renewal: AbortController | undefined;

  constructor(duplex: Duplex, broker: string, settings: Settings) {
    this.broker = broker;
    this.#settings = settings;
    this.#wakeUp = new Alarm(settings.clock, () => this.#release());
    this.#idle = new Alarm(settings.clock, () => this.#closeIfIdle(), true);
    this.pipeline = new Pipeline(duplex, broker, settings);
    this.pipeline.onDrain = () => {
      this.#idle.ringBy(settings.clock.now() + settings.timeouts.idleMs);
      this.#release();
    };
    this.pipeline.onEnd = (ending) => {
      this.#wakeUp.clear();
      this.#idle.clear();
      this.#renewal?.abort(ending.error);
      this.#flushHeld();
      this.onClose?.(ending);
    };
  }

  get load(): number {
    return this.pipeline.inFlight + this.#held.length;
  }

  /** An abort ends only the caller's wait: a request that has been written still runs. */
  async send<Request, Response>(
    api: Api<Request, Response>,
    body: NoInfer<Body<Request>>,
    options: SendOptions = {},
  ): Promise<Response> {
    const version = this.versions.choose(api, options);
    if (version < 0) throw await this.versions.explain(api, options, this.broker);
    if (this.load >= maxHeld) {
      const message = `${maxHeld} requests are already waiting on ${this.broker}.`;
      throw new KafkaError("LIMIT_EXCEEDED", message, { broker: this.broker, retriable: true });
    }
    const { promise, resolve, reject } = deferred<Response>();
    this.#held.push(() => void this.sendNow(api, version, body, options).then(resolve, reject));
    this.#release();
    return abortable(promise, options.signal);
  }

  /** Writes a request ahead of any that are held. For handshakes. */
  async sendNow<Request, Response>(
    api: Api<Request, Response>,
    version: number,
    body: NoInfer<Body<Request>>,
    options: SendOptions = {},
    decode = (frame: Uint8Array): Response => decodeResponse(api, version, frame).body,
  ): Promise<Response> {
    if (this.pipeline.ending) throw this.pipeline.ending.error;
    throwIfAborted(options.signal);
    const { clientId, clock, events } = this.#settings;
    const buffers = buffersOf(this.#settings);
    const correlationId = this.nextCorrelationId;
    this.nextCorrelationId = (correlationId + 1) & 0x7fffffff;
    const init =
      typeof body === "function"
        ? (body as (...of: unknown[]) => Init<Request>)(version, this.versions)
        : body;
    // Only a reply proves that the transport has done with the request's bytes.
    const loan = new Loan(buffers);
    const frame = finishFrame(
      writeRequest(api, { version, correlationId, clientId }, init),
      loan.allocate,
    );

    const facts = { broker: this.broker, api: api.name, version, correlationId };
    const requestBytes = frame.length;
    const sentAt = clock.now();
    const receive = (bytes: Uint8Array): Response => {
      const response = decode(bytes);
      loan.release();
      this.#noteThrottle(api.name, (response as { throttleTimeMs?: number }).throttleTimeMs);
      const [responseBytes, durationMs] = [bytes.length + 4, clock.now() - sentAt];
      events.emit("request", { ...facts, requestBytes, responseBytes, durationMs });
      return response;
    };
    const { waitMs = 0, oneWay, replyLoan } = options;
    events.emit("requestStart", { ...facts, expectsReply: !oneWay });
    const reply = this.pipeline.exchange({
      name: api.name,
      frame,
      correlationId,
      waitMs,
      decode: oneWay ? undefined : receive,
      replyLoan,
    });
    reply.catch(({ code }: KafkaError) => {
      if (!oneWay)
        events.emit("requestFailure", { ...facts, code, durationMs: clock.now() - sentAt });
    });
    return reply;
  }

  /** Requests still on the connection fail with `error`, or else with one that their owners retry. */
  close(error?: KafkaError): void {
    const options = { broker: this.broker, retriable: true };
    const message = `The client closed its connection to ${this.broker}.`;
    this.closedOnPurpose ||= !this.pipeline.ending;
    this.pipeline.poison(error ?? new KafkaError("CONNECTION_LOST", message, options));
  }

  #noteThrottle(api: string, throttleMs = 0): void {
    if (throttleMs <= 0) return;
    const { clock, events } = this.#settings;
    if (this.versions.clientThrottles) {
      this.#throttledUntil = Math.max(this.#throttledUntil, clock.now() + throttleMs);
    }
    events.emit("throttle", { broker: this.broker, api, throttleMs });
  }

  /** The one place that decides whether held requests may go. Each refusal leaves a wake-up behind. */
  #release(): void {
    if (this.#held.length === 0) return;
    if (this.pipeline.ending) return this.#flushHeld();
    if (this.#renewal) return;
    const now = this.#settings.clock.now();
    if (now < this.#throttledUntil) return this.#wakeUp.ringBy(this.#throttledUntil);
    const { session } = this;
    if (!session || now < session.renewAt) return this.#flushHeld();
    if (this.pipeline.inFlight > 0) return;
    if (now < session.notBefore) return this.#wakeUp.ringBy(session.notBefore);

    this.#renewal = new AbortController();
    session.renew(this.#renewal.signal).then(
      (renewed) => {
        this.session = renewed;
        this.#renewal = undefined;
        // However short the new session is, these go now, or they might never.
        this.#flushHeld();
      },
      (error: KafkaError) => this.pipeline.poison(error),
    );
  }

  #flushHeld(): void {
    for (const send of this.#held.splice(0)) send();
  }

  #closeIfIdle(): void {
    const { clock, timeouts } = this.#settings;
    const idleAt = (this.load > 0 ? clock.now() : this.pipeline.activeAt) + timeouts.idleMs;
    if (clock.now() < idleAt) this.#idle.ringBy(idleAt);
    else this.close();
  }
}
