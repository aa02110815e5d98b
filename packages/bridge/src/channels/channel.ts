import type { Refusal } from "../refusal.ts";
import type { Outbox } from "./outbox.ts";

/** A tunnel or a subscription, as its socket sees it. */
export interface Channel {
  /** Throws a `Refusal`, which ends the whole socket, for a frame that breaks the protocol. */
  data(payload: Buffer): void;
  credit(bytes: number): void;
  /** The socket has room again. */
  hasRoom(): void;
  /** The caller has closed the channel, or its socket has gone. */
  leave(): void;
  /** The bridge closes it, and says why. */
  end(refusal?: Refusal): void;
}

/** A socket, as its channels see it. */
export interface ChannelOwner {
  readonly outbox: Outbox;
  /** Makes `id` the subscription that the next batches are for. */
  select(id: number): void;
  /** The channel is over. With `tells`, the caller has yet to hear of that. */
  closed(id: number, tells: boolean, refusal?: Refusal): void;
}
