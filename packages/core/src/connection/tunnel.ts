// A broker connection through a bridge. A page that only subscribes never loads this.

import { viewOf } from "../base/bytes.ts";
import { encodeUtf8 } from "../base/utf8.ts";
import { Condition } from "../base/waiting.ts";
import { formatAddress, type BrokerAddress } from "./address.ts";
import { BridgeSocket, type Channel } from "./bridge-socket.ts";
import { encodeCredit, pieceBytes, tunnelCreditBytes } from "./channel-protocol.ts";
import * as frameTypes from "./frame-types.ts";
import type { Duplex, DuplexListener } from "./transport.ts";
import { toDuplex } from "./websocket-duplex.ts";
import type { WebSocketLike } from "./websocket-like.ts";

export function openTunnel(socket: BridgeSocket | WebSocketLike, address: BrokerAddress): Duplex {
  return socket instanceof BridgeSocket ? new ChannelDuplex(socket, address) : toDuplex(socket);
}

/** Writes may start at once, as the bridge holds them until it has dialled. */
class ChannelDuplex implements Duplex {
  readonly #channel: Channel | undefined;
  readonly #sent = new Condition();
  /** Bounded by the writers, each of whom waits until its bytes have gone. */
  readonly #unsent: Uint8Array[] = [];
  #listener: DuplexListener | undefined;
  #ending: { error: unknown } | undefined;
  #credit = tunnelCreditBytes;
  /** Received, and not yet given back as credit. */
  #received = 0;

  constructor(socket: BridgeSocket, address: BrokerAddress) {
    if (!socket.hasRoom) {
      this.#end(undefined);
      return;
    }
    const broker = encodeUtf8(address.port === 0 ? "" : formatAddress(address));
    this.#channel = socket.open(frameTypes.tunnel, broker, {
      frame: (type, payload) => this.#receive(type, payload),
      end: (error) => this.#end(error),
    });
  }

  listen(listener: DuplexListener): void {
    this.#listener = listener;
    if (this.#ending) listener.end(this.#ending.error);
  }

  async write(chunk: Uint8Array): Promise<void> {
    this.#unsent.push(chunk);
    this.#send();
    while (!this.#ending && this.#unsent.length > 0) await this.#sent.wait();
  }

  close(): void {
    this.#listener = undefined;
    this.#channel?.close();
    this.#end(undefined);
  }

  #receive(type: number, payload: Uint8Array): void {
    if (type === frameTypes.credit) {
      this.#credit += viewOf(payload).getUint32(0);
      this.#send();
    } else if (type === frameTypes.data) {
      // What is asked for is bounded, so replies are taken as they come.
      this.#received += payload.length;
      if (this.#received >= pieceBytes) {
        this.#channel!.send(frameTypes.credit, encodeCredit(this.#received));
        this.#received = 0;
      }
      this.#listener?.data(payload, true);
    }
  }

  #send(): void {
    for (let chunk; this.#credit > 0 && (chunk = this.#unsent[0]);) {
      const piece = chunk.subarray(0, Math.min(pieceBytes, this.#credit));
      this.#channel?.send(frameTypes.data, piece);
      this.#credit -= piece.length;
      if (piece.length === chunk.length) this.#unsent.shift();
      else this.#unsent[0] = chunk.subarray(piece.length);
    }
    this.#sent.notify();
  }

  #end(error: unknown): void {
    if (this.#ending) return;
    this.#ending = { error };
    this.#unsent.length = 0;
    this.#sent.notify();
    this.#listener?.end(error);
  }
}
