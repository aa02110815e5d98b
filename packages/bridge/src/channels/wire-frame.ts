import { frameHeaderBytes } from "#core/connection/channel-protocol.ts";

/**
 * A frame of `isokafka.v2` inside its WebSocket frame, ready to be written to any number of sockets.
 * A server does not mask what it sends, so the bytes are the same for all. They never change.
 */
export type WireFrame = Buffer;

const finalBinary = 0x82;
const [has16Bits, has64Bits] = [126, 127];

/** With `isKept` it shares no memory with other buffers, which it would otherwise keep alive. */
export function toWireFrame(
  type: number,
  id: number,
  parts: readonly Uint8Array[] = [],
  isKept = false,
): WireFrame {
  const length = parts.reduce((sum, part) => sum + part.length, frameHeaderBytes);
  const start = length < has16Bits ? 2 : length <= 0xffff ? 4 : 10;
  const frame = isKept
    ? Buffer.allocUnsafeSlow(start + length)
    : Buffer.allocUnsafe(start + length);
  frame[0] = finalBinary;
  frame[1] = start === 2 ? length : start === 4 ? has16Bits : has64Bits;
  if (start === 4) frame.writeUInt16BE(length, 2);
  if (start === 10) frame.writeBigUInt64BE(BigInt(length), 2);
  frame[start] = type;
  frame.writeUInt32BE(id, start + 1);
  let at = start + frameHeaderBytes;
  for (const part of parts) {
    frame.set(part, at);
    at += part.length;
  }
  return frame;
}

/** Without the WebSocket's header. */
export function messageIn(frame: WireFrame): Buffer {
  return frame.subarray(frame[1] === has64Bits ? 10 : frame[1] === has16Bits ? 4 : 2);
}
