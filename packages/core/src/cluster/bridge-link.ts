import { abortable, ignore, onAbort, throwIfAborted } from "../base/waiting.ts";
import type { BrokerAddress } from "../connection/address.ts";
import { channelsSubprotocol } from "../connection/bridge-protocol.ts";
import { BridgeSocket } from "../connection/bridge-socket.ts";
import type { BridgeDialer } from "../connection/transport.ts";
import { untilOpen, type WebSocketLike } from "../connection/websocket-like.ts";
import { zeroUuid } from "../protocol/message.ts";
import type { ClientContext } from "./client-context.ts";

const maxTopicIds = 10_000;

/** A client's way to its bridge: one socket with channels where the bridge has those, or else one for each connection. */
export class BridgeLink {
  readonly dialer: BridgeDialer;
  /** The last id heard for each name, from a subscription or from the client's own metadata. */
  readonly #topicIds = new Map<string, string>();
  readonly #client: ClientContext;
  #socket: BridgeSocket | undefined;
  #opening: Promise<unknown> | undefined;
  /** Whether the last socket had no channels, so that the next is not worth waiting for. */
  #wasPlain: boolean;

  constructor(dialer: BridgeDialer, client: ClientContext) {
    this.dialer = dialer;
    this.#client = client;
    this.#wasPlain = !dialer.isShared;
  }

  idOf(topic: string): string {
    return this.#topicIds.get(topic) ?? zeroUuid;
  }

  /** The id that was heard longest ago is forgotten first. */
  hear(topic: string, id: string): void {
    const ids = this.#topicIds;
    ids.delete(topic);
    if (ids.set(topic, id).size > maxTopicIds) ids.delete(ids.keys().next().value!);
  }

  /** The socket with channels, or one that leads to `address` alone and is the caller's to close. */
  async connect(
    address: BrokerAddress,
    signal: AbortSignal,
  ): Promise<BridgeSocket | WebSocketLike> {
    while (this.#opening && !this.#wasPlain) await abortable(this.#opening, signal);
    if (this.#socket?.hasRoom) return this.#socket;
    const opening = this.#open(address, signal).finally(() => (this.#opening = undefined));
    this.#opening = opening.catch(ignore);
    return opening;
  }

  async #open(address: BrokerAddress, signal: AbortSignal): Promise<BridgeSocket | WebSocketLike> {
    const { settings, closed, healthChecks } = this.#client;
    throwIfAborted(signal);
    const plain = await this.dialer.dial(address, signal);
    await untilOpen(plain, signal);
    this.#wasPlain = plain.protocol !== channelsSubprotocol;
    if (this.#wasPlain) return plain;

    const check = (graceMs: number): void => socket.check(graceMs);
    let stopListening = ignore;
    const socket = new BridgeSocket(plain, settings, this.dialer.token, () => {
      healthChecks.delete(check);
      stopListening();
    });
    healthChecks.add(check);
    // Its tunnels' last frames go out first.
    stopListening = onAbort(closed, (error) => queueMicrotask(() => socket.end(error)));
    return (this.#socket = socket);
  }
}
