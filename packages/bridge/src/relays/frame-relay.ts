import { setImmediate as nextTurn } from "node:timers/promises";
import { systemClock } from "#core/base/clock.ts";
import { ignore } from "#core/base/waiting.ts";
import { FrameSplitter } from "#core/protocol/frame-splitter.ts";
import type { BrokerLink } from "../brokers/broker-link.ts";
import type { CallerLink } from "../callers/caller-link.ts";
import type { HeldLogin } from "../brokers/held-login.ts";
import type { Inspector } from "./inspector.ts";
import { Refusal } from "../refusal.ts";
import type { Relay } from "./relay.ts";

export interface FrameRelayParts {
  caller: CallerLink;
  link: BrokerLink;
  inspector: Inspector;
  login: HeldLogin | undefined;
  maxFrameBytes: number;
  /** Gives the milliseconds for which the next request must wait. */
  spendRequest(this: void): number;
  toCaller(this: void, chunk: Uint8Array): boolean;
  /** Ends the tunnel, for `reason` or else as a broker that hangs up. */
  end(this: void, reason?: unknown): void;
}

/** Requests that a caller may have at the broker. Later ones wait unread. */
const maxInFlight = 32;
/** The caller is paused while this much of what it sent waits. */
const maxUnreadBytes = 256 * 1024;
/** Cutting all that has arrived at once could turn a megabyte into a quarter of a million frames. */
const sliceBytes = 16 * 1024;
/** Requests handled in a row before other connections get a turn. */
const requestsPerTurn = 16;

/** Cuts a caller's bytes into requests and handles them strictly in turn, so replies keep their order. */
export class FrameRelay implements Relay {
  readonly #parts: FrameRelayParts;
  readonly #splitter: FrameSplitter;
  readonly #unread: Buffer[] = [];
  readonly #frames: Uint8Array[] = [];
  #unreadBytes = 0;
  #isCallerFull = false;
  #isOpen = true;
  #working: Promise<void> | undefined;

  constructor(parts: FrameRelayParts) {
    this.#parts = parts;
    this.#splitter = new FrameSplitter(parts.maxFrameBytes, (frame) => this.#frames.push(frame));
    parts.link.toCaller = (chunk) => this.#toCaller(chunk);
  }

  fromCaller(chunk: Buffer): void {
    if (!this.#isOpen || chunk.length === 0) return;
    this.#unread.push(chunk);
    this.#unreadBytes += chunk.length;
    // Tiny messages are bounded by their number as well.
    if (this.#unreadBytes > maxUnreadBytes || this.#unread.length > maxInFlight)
      this.#parts.caller.pause();
    this.#working ??= this.#work();
  }

  callerDrained(): void {
    this.#isCallerFull = false;
    this.#parts.link.resume();
    this.#parts.link.changed.notify();
  }

  async finish(): Promise<void> {
    const { link } = this.#parts;
    await this.flush();
    await link.until(() => link.inFlight === 0).catch(ignore);
  }

  async flush(): Promise<void> {
    this.#isOpen = false;
    await this.#working;
  }

  #toCaller(chunk: Uint8Array): boolean {
    this.#isCallerFull = !this.#parts.toCaller(chunk);
    return !this.#isCallerFull;
  }

  async #work(): Promise<void> {
    // Lets `fromCaller` note this promise before the loop can end and forget it.
    await Promise.resolve();
    try {
      for (let count = 1, frame; (frame = this.#nextFrame()); count++) {
        await this.#handle(frame);
        if (count % requestsPerTurn === 0) await nextTurn();
      }
      this.#parts.caller.resume();
    } catch (thrown) {
      this.#stop(thrown);
    }
    this.#working = undefined;
  }

  #nextFrame(): Uint8Array | undefined {
    while (this.#frames.length === 0 && this.#unread.length > 0) {
      const chunk = this.#unread[0]!;
      if (chunk.length > sliceBytes) this.#unread[0] = chunk.subarray(sliceBytes);
      else this.#unread.shift();
      const slice = chunk.subarray(0, sliceBytes);
      this.#unreadBytes -= slice.length;
      try {
        this.#splitter.push(slice);
      } catch {
        const limit = this.#parts.maxFrameBytes;
        throw new Refusal(
          "badRequest",
          `It takes only plain Kafka requests, of up to ${limit} bytes.`,
        );
      }
    }
    return this.#frames.shift();
  }

  async #handle(frame: Uint8Array): Promise<void> {
    const { link, login, inspector, spendRequest } = this.#parts;
    const waitMs = spendRequest();
    if (waitMs > 0) await this.#wait(waitMs);
    await link.until(() => link.inFlight < maxInFlight && !link.isFull && !this.#isCallerFull);
    if (login?.isDue) await login.renew();
    const step = await inspector.inspect(frame);
    if ("toBroker" in step) {
      link.forward(step.toBroker, step.hasReply, step.peek);
      if (!step.thenHangUp) return;
    }
    await link.until(() => link.inFlight === 0);
    if ("toCaller" in step) this.#toCaller(step.toCaller);
    else this.#stop();
  }

  /** Rejects if the broker's connection closes first. */
  async #wait(waitMs: number): Promise<void> {
    const { link } = this.#parts;
    let isOver = false;
    const wake = (): void => {
      isOver = true;
      link.changed.notify();
    };
    const cancel = systemClock.setTimer(wake, waitMs, true);
    await link.until(() => isOver).finally(cancel);
  }

  #stop(reason?: unknown): void {
    this.#isOpen = false;
    this.#unread.length = 0;
    this.#frames.length = 0;
    this.#parts.end(reason);
  }
}
