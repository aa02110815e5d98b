import {
  encodeCredit,
  maxCreditBytes,
  pieceBytes,
  tunnelCreditBytes,
} from "#core/connection/channel-protocol.ts";
import * as frameTypes from "#core/connection/frame-types.ts";
import type { CallerLink, CallerListener } from "../callers/caller-link.ts";
import { Refusal } from "../refusal.ts";
import type { Channel, ChannelOwner } from "./channel.ts";
import { toWireFrame } from "./wire-frame.ts";

/** Tiny frames cost more than their bytes, so those that are held are joined past this many. */
const maxHeldPieces = 256;

/** A tunnel's side of a channel. What it holds for a paused tunnel is bounded by the caller's credit. */
export class ChannelLink implements CallerLink, Channel {
  readonly kind: CallerLink["kind"];
  readonly #id: number;
  readonly #owner: ChannelOwner;
  readonly #closeListeners: (() => void)[] = [];
  #held: Buffer[] = [];
  #listener: CallerListener | undefined;
  #isPaused = true;
  #isFull = false;
  #state: "open" | "leaving" | "closed" = "open";
  /** What each side may still send, and what has been passed on and not yet given back. */
  #ourCredit = tunnelCreditBytes;
  #theirCredit = tunnelCreditBytes;
  #owed = 0;

  constructor(id: number, owner: ChannelOwner, kind: CallerLink["kind"]) {
    this.#id = id;
    this.#owner = owner;
    this.kind = kind;
  }

  data(payload: Buffer): void {
    this.#theirCredit -= payload.length;
    if (this.#theirCredit < 0) throw new Refusal("badRequest", "It sent more than its credit.");
    if (this.#held.push(payload) > maxHeldPieces) this.#held = [Buffer.concat(this.#held)];
    this.#deliver();
  }

  credit(bytes: number): void {
    this.#ourCredit += bytes;
    if (this.#ourCredit > maxCreditBytes)
      throw new Refusal("badRequest", "It gave too much credit.");
    this.hasRoom();
  }

  hasRoom(): void {
    if (!this.#isFull || this.#ourCredit <= 0 || this.#owner.outbox.isFull) return;
    this.#isFull = false;
    this.#listener?.drain();
  }

  leave(): void {
    if (this.#state !== "open") return;
    // Its last requests, such as records sent without acks, still go to the broker.
    this.#state = "leaving";
    if (!this.#listener) return this.end();
    this.#listener.drain();
    this.#deliver();
  }

  accept(listener: CallerListener): void {
    this.#listener = listener;
    this.resume();
  }

  write(chunk: Uint8Array): boolean {
    if (this.#state !== "open") return true;
    const { outbox } = this.#owner;
    for (let start = 0; start < chunk.length; start += pieceBytes)
      outbox.push(
        toWireFrame(frameTypes.data, this.#id, [chunk.subarray(start, start + pieceBytes)]),
      );
    this.#ourCredit -= chunk.length;
    this.#isFull = this.#ourCredit <= 0 || outbox.isFull;
    return !this.#isFull;
  }

  pause(): void {
    this.#isPaused = true;
  }

  resume(): void {
    this.#isPaused = false;
    this.#deliver();
  }

  end(refusal?: Refusal): void {
    if (this.#state === "closed") return;
    const tells = this.#state === "open";
    this.#state = "closed";
    this.#held = [];
    this.#owner.closed(this.#id, tells, refusal);
    // As a socket's would, so that whoever ends it is not called back from within.
    queueMicrotask(() => this.#closeListeners.forEach((listener) => listener()));
  }

  destroy(): void {
    this.end();
  }

  onClose(listener: () => void): void {
    this.#closeListeners.push(listener);
  }

  /** The socket is pinged, once for all its channels. */
  probe(): boolean {
    return true;
  }

  #deliver(): void {
    for (let bytes; !this.#isPaused && (bytes = this.#held.shift());) {
      this.#owed += bytes.length;
      this.#listener!.data(bytes);
    }
    if (this.#state === "leaving" && this.#held.length === 0) this.end();
    if (this.#state !== "open" || this.#owed < pieceBytes) return;
    this.#owner.outbox.push(toWireFrame(frameTypes.credit, this.#id, [encodeCredit(this.#owed)]));
    this.#theirCredit += this.#owed;
    this.#owed = 0;
  }
}
