import * as frameTypes from "#core/connection/frame-types.ts";
import type { LookUpAnswer } from "#registry/bridge-look-ups.ts";
import { Refusal } from "../refusal.ts";
import type { Channel, ChannelOwner } from "./channel.ts";
import { toWireFrame } from "./wire-frame.ts";

/** A channel for one question about a schema, which closes with its answer. */
export class LookUp implements Channel {
  readonly #id: number;
  readonly #owner: ChannelOwner;
  readonly #onSent: (bytes: number) => void;
  #answer: LookUpAnswer | undefined;
  #isClosed = false;

  constructor(
    id: number,
    owner: ChannelOwner,
    answer: Promise<LookUpAnswer>,
    onSent: (bytes: number) => void,
  ) {
    this.#id = id;
    this.#owner = owner;
    this.#onSent = onSent;
    void answer.then((given) => {
      this.#answer = given;
      this.hasRoom();
    });
  }

  data(): void {
    throw new Refusal("badRequest", "A look-up takes no data.");
  }

  credit(): void {}

  /** Until there is room, it holds only what the cache holds too. */
  hasRoom(): void {
    const { outbox } = this.#owner;
    if (this.#isClosed || !this.#answer || outbox.isFull) return;
    const payload = Buffer.from(JSON.stringify(this.#answer));
    outbox.push(toWireFrame(frameTypes.event, this.#id, [payload]));
    this.#onSent(payload.length);
    this.end();
  }

  leave(): void {
    this.#isClosed = true;
    this.#owner.closed(this.#id, false);
  }

  end(refusal?: Refusal): void {
    this.#isClosed = true;
    this.#owner.closed(this.#id, true, refusal);
  }
}
