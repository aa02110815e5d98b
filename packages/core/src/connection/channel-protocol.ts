// The frames of `isokafka.v2`, which docs/bridge-protocol.md describes. Each is one WebSocket message.

import { noBytes, viewOf } from "../base/bytes.ts";

/** The type, and the id of a channel or a feed. */
export const frameHeaderBytes = 5;
/** In a `batches` frame: the next offset, and its leader epoch. */
export const batchesHeaderBytes = 12;
/** Larger payloads travel in pieces. */
export const pieceBytes = 256 * 1024;
/** What each side may send on a tunnel before it is given credit. */
export const tunnelCreditBytes = 1024 * 1024;
/** A table gives credit back whenever it has finished with this much. */
export const tableCreditBytes = 8 * 1024;
export const maxChannels = 256;
export const maxCreditBytes = 64 * 1024 * 1024;

export function encodeFrame(
  type: number,
  id: number,
  payload: Uint8Array = noBytes,
): Uint8Array<ArrayBuffer> {
  const frame = new Uint8Array(frameHeaderBytes + payload.length);
  frame[0] = type;
  viewOf(frame).setUint32(1, id);
  frame.set(payload, frameHeaderBytes);
  return frame;
}

/** Throws a `RangeError` if the message is too short. */
export function decodeFrame(message: Uint8Array): {
  type: number;
  id: number;
  payload: Uint8Array;
} {
  const id = viewOf(message).getUint32(1);
  return { type: message[0]!, id, payload: message.subarray(frameHeaderBytes) };
}

export function encodeCredit(bytes: number): Uint8Array {
  const payload = new Uint8Array(4);
  viewOf(payload).setUint32(0, bytes);
  return payload;
}
