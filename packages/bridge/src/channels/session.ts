import { Alarm, systemClock } from "#core/base/clock.ts";
import { messageOf } from "#core/base/kafka-error.ts";
import { decodeFrame, frameHeaderBytes, maxChannels } from "#core/connection/channel-protocol.ts";
import * as frameTypes from "#core/connection/frame-types.ts";
import type { Grant } from "../bridge-options.ts";
import type { CallerLink, FrameLink } from "../callers/caller-link.ts";
import type { CallerRate } from "../callers/rates.ts";
import type { Feeds } from "../feeds/feeds.ts";
import { parseSubscribeRequest } from "../feeds/subscribe-request.ts";
import { Subscription, type Subscriber } from "../feeds/subscription.ts";
import { Access } from "../policy/access.ts";
import { Refusal } from "../refusal.ts";
import { parseQuery, type Schemas } from "../schemas.ts";
import type { Services } from "../tunnel.ts";
import type { Channel } from "./channel.ts";
import { ChannelLink } from "./channel-link.ts";
import { GrantTerm } from "./grant-term.ts";
import { LookUp } from "./look-up.ts";
import { Outbox, type Flusher } from "./outbox.ts";
import { ReadPace } from "./read-pace.ts";
import { toWireFrame } from "./wire-frame.ts";

/** What all the sockets with channels of one bridge share. */
export interface SessionServices extends Services {
  feeds: Feeds;
  schemas: Schemas;
  flusher: Flusher;
  /** Takes a place among the caller's connections, or throws a `Refusal`. Gives the function that frees it. */
  takePlace(address: string): () => void;
  openTunnel(link: CallerLink, address: string, target: string | undefined, grant: Grant): void;
}

/** Decides on the caller again, with a new token. */
export type Renewal = (token: string | undefined) => Promise<Grant>;

/** The socket is not read while the caller leaves this much unread, since each frame may draw an answer. */
const maxUnreadBytes = 4 * 1024 * 1024;

const badFrame = (why: string): Refusal => new Refusal("badRequest", why);

/** One `isokafka.v2` socket, from the handshake to the close: its grant, and its channels. */
export class Session implements Subscriber {
  readonly outbox: Outbox;
  readonly address: string;
  readonly rate: CallerRate;
  access: Access | undefined;
  viewers = 0;
  indexedTerms = 0;
  readonly #id: number;
  readonly #link: FrameLink;
  readonly #services: SessionServices;
  readonly #channels = new Map<number, Channel>();
  /** One for the socket and its first channel, and one for each further channel. */
  readonly #places: (() => void)[] = [];
  readonly #alarm = new Alarm(systemClock, () => this.#watch(), true);
  readonly #startedAt = systemClock.now();
  readonly #grant = new GrantTerm();
  readonly #pace = new ReadPace();
  #state: "opening" | "open" | "ended" = "opening";
  #renewal: Renewal | undefined;
  #usedAt = this.#startedAt;
  #lastChannel = 0;
  #selected = 0;
  #isPaused = false;

  constructor(id: number, link: FrameLink, address: string, services: SessionServices) {
    this.#id = id;
    this.#link = link;
    this.address = address;
    this.#services = services;
    this.rate = services.rates.of(address);
    this.outbox = new Outbox(link, services.flusher, () => this.#hasRoom());
    link.onClose(() => this.#leave());
    this.#watch();
  }

  get hasTunnels(): boolean {
    return [...this.#channels.values()].some((channel) => channel instanceof ChannelLink);
  }

  /** `admit` gives the caller's grant or throws a `Refusal`. */
  async open(admit: () => Promise<Grant>, renewal?: Renewal): Promise<void> {
    const { metrics, log } = this.#services;
    try {
      // Limits come first, so that they also bound guesses at the token and calls of the hook.
      this.#places.push(this.#services.takePlace(this.address));
      const grant = await admit();
      if (this.#state === "ended") return;
      this.#state = "open";
      if (grant.expiresAt !== undefined) this.#renewal = renewal;
      this.#adopt(grant);
      metrics.accepted.add(this.#link.kind);
      metrics.sockets.add(this.#link.kind);
      log.write("info", "opened", this.#fields);
      this.#link.accept({
        data: (message) => this.#receive(message),
        drain: () => this.#hasRoom(),
      });
    } catch (thrown) {
      this.end(thrown);
    }
  }

  select(id: number): void {
    if (this.#selected === id) return;
    this.#selected = id;
    this.outbox.push(toWireFrame(frameTypes.select, id));
  }

  closed(id: number, tells: boolean, refusal?: Refusal): void {
    if (!this.#channels.delete(id) || this.#state === "ended") return;
    if (this.#places.length > Math.max(1, this.#channels.size)) this.#places.pop()!();
    if (tells) this.#tellClosed(id, refusal);
    this.#usedAt = systemClock.now();
    this.#watch();
  }

  /** Drops a caller that has not answered the last ping. */
  ping(): void {
    if (this.#state !== "open" || this.#link.probe()) return;
    this.end(new Refusal("goingAway", "The caller did not answer a ping."));
    this.destroy();
  }

  destroy(): void {
    this.#link.destroy();
  }

  end(reason: unknown): void {
    if (this.#state === "ended") return;
    const refusal =
      reason instanceof Refusal
        ? reason
        : new Refusal("unavailable", "It could not handle a frame.", messageOf(reason));
    this.outbox.flush();
    this.#leave(refusal);
    this.#link.end(refusal);
  }

  get #fields() {
    return { id: this.#id, caller: this.address, via: this.#link.kind, protocol: "v2" };
  }

  #receive(message: Buffer): void {
    if (this.#state !== "open") return;
    try {
      if (message.length < frameHeaderBytes) throw badFrame("A frame is too short.");
      const { type, id, payload } = decodeFrame(message) as ReturnType<typeof decodeFrame> & {
        payload: Buffer;
      };
      this.#handle(type, id, payload);
      const isOpen = [frameTypes.tunnel, frameTypes.subscribe, frameTypes.lookUp].includes(type);
      this.#pace.count(isOpen, systemClock.now());
      this.#readIfDue();
    } catch (thrown) {
      this.end(thrown);
    }
  }

  /** A frame for a channel that the bridge has just closed is no fault. */
  #handle(type: number, id: number, payload: Buffer): void {
    const channel = this.#channels.get(id);
    switch (type) {
      case frameTypes.tunnel:
      case frameTypes.subscribe:
      case frameTypes.lookUp:
        return this.#openChannel(type, id, payload);
      case frameTypes.data:
        return channel?.data(payload);
      case frameTypes.credit:
        if (payload.length !== 4) throw badFrame("A credit has four bytes.");
        return channel?.credit(payload.readUInt32BE());
      case frameTypes.close:
        return channel?.leave();
      case frameTypes.ping:
        return this.outbox.push(toWireFrame(frameTypes.pong, 0));
      case frameTypes.token:
        return void this.#renew(payload.toString() || undefined);
      default:
        throw badFrame(`A caller sends no frame of type ${type}.`);
    }
  }

  #openChannel(type: number, id: number, payload: Buffer): void {
    const services = this.#services;
    if (id <= this.#lastChannel) throw badFrame("Each new channel needs a higher id.");
    if (this.#channels.size >= maxChannels)
      throw new Refusal("overLimit", `A socket has at most ${maxChannels} channels.`);
    this.#lastChannel = id;
    const request = type === frameTypes.subscribe ? parseSubscribeRequest(payload) : undefined;
    const query = type === frameTypes.lookUp ? parseQuery(payload) : undefined;
    try {
      if (this.#channels.size >= this.#places.length)
        this.#places.push(services.takePlace(this.address));
    } catch (thrown) {
      services.metrics.refused.add((thrown as Refusal).kind);
      return this.#tellClosed(id, thrown as Refusal);
    }
    if (request ?? query) {
      const waitMs = Math.max(this.rate.spendRequest(), this.rate.spendBytes(payload.length));
      this.#pace.waitUntil(systemClock.now() + waitMs);
    }
    if (query) {
      const answer = services.schemas.answer(query, this.access);
      this.#channels.set(id, new LookUp(id, this, answer, (bytes) => this.rate.spendBytes(bytes)));
    } else if (request) {
      const subscription = new Subscription(id, request, this, services.feeds);
      this.#channels.set(id, subscription);
      void subscription.start();
    } else {
      const link = new ChannelLink(id, this, this.#link.kind);
      this.#channels.set(id, link);
      services.openTunnel(link, this.address, payload.toString() || undefined, {
        policy: this.#grant.policy,
      });
    }
  }

  #tellClosed(id: number, refusal: Refusal | undefined): void {
    const code = Buffer.alloc(2);
    code.writeUInt16BE(refusal?.closeCode ?? 1000);
    this.outbox.push(
      toWireFrame(frameTypes.close, id, [code, Buffer.from(refusal?.closeReason ?? "")]),
    );
  }

  #readIfDue(): void {
    const { readAt } = this.#pace;
    const isEarly = systemClock.now() < readAt;
    const mustWait = isEarly || this.outbox.unsentBytes > maxUnreadBytes;
    if (isEarly && this.#state === "open") this.#alarm.ringBy(readAt);
    if (this.#state !== "open" || mustWait === this.#isPaused) return;
    this.#isPaused = mustWait;
    if (mustWait) this.#link.pause();
    else this.#link.resume();
  }

  #hasRoom(): void {
    // The first to ask may take all the room, so each has its turn at being first.
    const channels = [...this.#channels];
    const [first] = channels;
    if (first && this.#channels.delete(first[0])) this.#channels.set(...first);
    for (const [, channel] of channels) channel.hasRoom();
    this.#readIfDue();
  }

  #adopt(grant: Grant): void {
    const hasChanged = this.#grant.adopt(grant, systemClock.now(), this.#renewal !== undefined);
    this.access = grant.policy ? new Access(grant.policy) : this.#services.access;
    // Each is opened again at once, and judged by the new policy.
    if (hasChanged)
      for (const channel of this.#channels.values())
        channel.end(new Refusal("expired", "Access has changed."));
    this.#watch();
  }

  async #renew(token: string | undefined): Promise<void> {
    if (!this.#grant.stopAsking()) return this.end(badFrame("No token was asked for."));
    try {
      const grant = await this.#renewal!(token);
      if (this.#state === "open") this.#adopt(grant);
    } catch (thrown) {
      // A hook that fails has withdrawn nothing. One that refuses may let a new handshake in, with fresh cookies.
      if ((thrown as Refusal).kind !== "unavailable")
        this.end(new Refusal("expired", "Access has expired."));
    }
  }

  #leave(refusal?: Refusal): void {
    const { metrics, log } = this.#services;
    const was = this.#state;
    if (was === "ended") return;
    this.#state = "ended";
    this.#alarm.clear();
    for (const channel of this.#channels.values()) {
      if (refusal) channel.end(refusal);
      else channel.leave();
    }
    for (const free of this.#places.splice(0)) free();
    const why = { kind: refusal?.kind, reason: refusal?.message, detail: refusal?.detail };
    if (refusal) (was === "opening" ? metrics.refused : metrics.dropped).add(refusal.kind);
    const isRoutine = !refusal || refusal.kind === "goingAway" || refusal.kind === "expired";
    const durationMs = Math.round(systemClock.now() - this.#startedAt);
    if (was === "open")
      log.write(isRoutine ? "info" : "warn", "closed", { ...this.#fields, ...why, durationMs });
    else if (refusal) log.write("warn", "refused", { ...this.#fields, ...why });
  }

  /** One alarm serves every deadline. */
  #watch(): void {
    if (this.#state === "ended") return;
    const { handshakeMs, idleMs } = this.#services.limits;
    const now = systemClock.now();
    const isOpening = this.#state === "opening";
    const idleAt = this.#channels.size === 0 ? this.#usedAt + idleMs : Infinity;
    const dueAt = isOpening ? this.#startedAt + handshakeMs : idleAt;
    if (now >= this.#grant.expiresAt)
      return this.end(new Refusal("expired", "Access has expired."));
    if (now >= dueAt && isOpening)
      return this.end(new Refusal("unavailable", "It could not set up the connection in time."));
    if (now >= dueAt)
      return this.end(new Refusal("goingAway", `The connection was idle for ${idleMs} ms.`));
    if (this.#grant.startAsking(now)) this.outbox.push(toWireFrame(frameTypes.renew, 0));
    this.#alarm.ringBy(Math.min(dueAt, this.#grant.expiresAt, this.#grant.renewAt));
    this.#readIfDue();
  }
}
