import { viewOf } from "../base/bytes.ts";
import { Alarm } from "../base/clock.ts";
import { inheritFrom, KafkaError, messageOf, toKafkaError } from "../base/kafka-error.ts";
import type { Loan } from "../base/loan.ts";
import { deferred, type Deferred } from "../base/waiting.ts";
import { FrameSplitter } from "../protocol/frame-splitter.ts";
import { limitPatience } from "./patience.ts";
import type { Settings } from "./settings.ts";
import type { Duplex } from "./transport.ts";

export interface Exchange<Reply> {
  /** Names the request in errors. */
  name: string;
  frame: Uint8Array;
  /** What the reply must start with. Bare SASL tokens have none. */
  correlationId?: number;
  /** How long the broker may hold the request on purpose. */
  waitMs: number;
  /** Absent for a request that gets no reply. A throw poisons the pipeline. */
  decode?: (frame: Uint8Array) => Reply;
  replyLoan?: Loan;
}

interface Pending extends Deferred<unknown> {
  exchange: Omit<Exchange<unknown>, "frame">;
}

/** Why a pipeline ended. `byPeer` is a close or reset from the other side. */
export interface Ending {
  error: KafkaError;
  byPeer: boolean;
  hadRequests: boolean;
}

/**
 * Frames on one socket: requests out, and their replies back in the same order. It is live or
 * poisoned, and the one step between the two fails every waiter with the same error.
 */
export class Pipeline {
  ending: Ending | undefined;
  onEnd: ((ending: Ending) => void) | undefined;
  /** Called whenever the last awaited reply has arrived. */
  onDrain: (() => void) | undefined;
  /** When bytes last arrived, or a request was last sent with nothing before it. */
  activeAt: number;
  readonly #duplex: Duplex;
  readonly #broker: string;
  readonly #settings: Settings;
  readonly #awaiting: Pending[] = [];
  readonly #writing = new Set<Pending>();
  readonly #deadline: Alarm;
  /** Shortens the request timeout until bytes next arrive. */
  #doubt: { since: number; graceMs: number } | undefined;

  constructor(duplex: Duplex, broker: string, settings: Settings) {
    this.#duplex = duplex;
    this.#broker = broker;
    this.#settings = settings;
    this.activeAt = settings.clock.now();
    this.#deadline = new Alarm(settings.clock, () => this.#watch());

    const splitter = new FrameSplitter(
      settings.maxFrameBytes,
      (frame) => this.#receive(frame),
      () => this.#awaiting[0]?.exchange.replyLoan,
    );
    duplex.listen({
      data: (chunk, mayKeep) => {
        if (this.ending) return;
        this.activeAt = settings.clock.now();
        this.#doubt = undefined;
        try {
          splitter.push(chunk, mayKeep);
        } catch (thrown) {
          this.poison(this.#unreadable(toKafkaError(thrown)));
        }
      },
      end: (cause) => this.#lose(cause),
    });
  }

  get inFlight(): number {
    return this.#awaiting.length + this.#writing.size;
  }

  /** With no reply to wait for, it resolves once the transport has taken the bytes. */
  exchange<Reply>({ frame, ...exchange }: Exchange<Reply>): Promise<Reply> {
    if (this.ending) return Promise.reject(this.ending.error);
    if (this.inFlight === 0) this.activeAt = this.#settings.clock.now();
    const pending: Pending = { ...deferred<unknown>(), exchange };
    if (exchange.decode) this.#awaiting.push(pending);
    else this.#writing.add(pending);
    this.#watch();
    this.#write(frame, pending).catch((cause: unknown) => this.#lose(cause));
    return pending.promise as Promise<Reply>;
  }

  /** For a socket that may have died unnoticed: its next bytes are due within `graceMs`. */
  doubt(graceMs: number): void {
    this.#doubt ??= { since: this.#settings.clock.now(), graceMs };
    this.#watch();
  }

  poison(error: KafkaError, byPeer = false): void {
    if (this.ending) return;
    const waiters = [...this.#awaiting.splice(0), ...this.#writing];
    this.ending = { error, byPeer, hadRequests: waiters.length > 0 };
    this.#writing.clear();
    this.#deadline.clear();
    try {
      this.#duplex.close();
    } catch {
      // The connection is being dropped anyway, and `error` says why.
    }
    for (const waiter of waiters) waiter.reject(error);
    this.onEnd?.(this.ending);
  }

  async #write(frame: Uint8Array, pending: Pending): Promise<void> {
    await this.#duplex.write(frame);
    if (!this.#writing.delete(pending)) return;
    if (this.#awaiting.length === 0) this.activeAt = this.#settings.clock.now();
    this.#settle(pending, undefined);
  }

  #receive(frame: Uint8Array): void {
    if (this.ending) return;
    const pending = this.#awaiting[0];
    const received = frame.length < 4 ? "none" : viewOf(frame).getInt32(0);
    const expected = pending?.exchange.correlationId ?? received;
    if (!pending || received !== expected) {
      const wanted = pending ? expected : "no reply";
      throw new KafkaError(
        "CORRUPT_DATA",
        `A reply has the correlation id ${received}, where ${wanted} was due.`,
      );
    }
    const reply = pending.exchange.decode!(frame);
    this.#awaiting.shift();
    this.#settle(pending, reply);
  }

  #settle(pending: Pending, reply: unknown): void {
    pending.resolve(reply);
    this.#watch();
    if (this.inFlight === 0 && !this.ending) this.onDrain?.();
  }

  /** The limit is on silence, so a large reply on a slow link is not cut off while it still flows. */
  #watch(): void {
    if (this.inFlight === 0) return this.#deadline.clear();
    const { clock, timeouts } = this.#settings;
    // A broker serves one request at a time, so only the oldest can be late.
    const { name = "a write", waitMs = 0 } = this.#awaiting[0]?.exchange ?? {};
    const { since = 0, graceMs = Infinity } = this.#doubt ?? {};
    const untilDoubtMs = Math.max(0, Math.round(since - this.activeAt));
    const limitMs = Math.min(timeouts.requestMs, untilDoubtMs + graceMs) + waitMs;
    if (clock.now() < this.activeAt + limitMs)
      return this.#deadline.ringBy(this.activeAt + limitMs);
    const message = `${this.#broker} was silent for ${limitMs} ms after ${name}.`;
    this.poison(new KafkaError("TIMED_OUT", message, { broker: this.#broker, retriable: true }));
  }

  #lose(cause: unknown): void {
    // A transport that knows the reason, such as a bridge's refusal, gives a KafkaError.
    if (cause instanceof KafkaError) return this.poison(cause);
    const reason =
      cause === undefined ? "was closed by the other side" : `failed: ${messageOf(cause)}`;
    const options = { broker: this.#broker, retriable: true, cause };
    const message = `The connection to ${this.#broker} ${reason}.`;
    this.poison(new KafkaError("CONNECTION_LOST", message, options), true);
  }

  /** A new connection may cure a garbled stream, but one that stays garbled must be reported. */
  #unreadable(error: KafkaError): KafkaError {
    const retriable = error.code === "CORRUPT_DATA";
    const options = { ...inheritFrom(error), broker: this.#broker, retriable };
    const message = `Cannot read from ${this.#broker}. ${error.message}`;
    const wrapped = new KafkaError(error.code, message, options);
    return limitPatience(wrapped, this.#settings.timeouts.firstContactMs);
  }
}
