// A client of `isokafka.v2` written from docs/bridge-protocol.md alone, which shares no code with ours.

import { once } from "node:events";
import { expect, onTestFinished } from "vitest";
import { WebSocket } from "ws";

export const types = Object.fromEntries(
  "tunnel subscribe data credit close event select piece batches ping pong renew token"
    .split(" ")
    .map((name, index) => [name, index + 1]),
);

export function frameOf(type, id, payload = "") {
  const header = Buffer.from([type, 0, 0, 0, 0]);
  header.writeUInt32BE(id, 1);
  return Buffer.concat([header, Buffer.from(payload)]);
}

export function uint32(value) {
  const bytes = Buffer.alloc(4);
  bytes.writeUInt32BE(value);
  return bytes;
}

export const requestFor = (topic, more = {}) =>
  JSON.stringify({
    topics: [{ name: topic, isNamed: true }],
    from: { kind: "earliest" },
    credit: 1_000_000,
    ...more,
  });

export async function openChannels(url) {
  const socket = new WebSocket(url, ["isokafka.v2"]).on("error", () => {});
  onTestFinished(() => socket.terminate());
  const frames = [];
  socket.on("message", (bytes) =>
    frames.push({ type: bytes[0], id: bytes.readUInt32BE(1), payload: bytes.subarray(5) }),
  );
  const closed = once(socket, "close").then(([code, reason]) => `${code} ${String(reason)}`);
  await once(socket, "open");
  const ofType = (type) => frames.filter((frame) => frame.type === type);
  return {
    socket,
    closed,
    ofType,
    send: (type, id, payload) => socket.send(frameOf(type, id, payload)),
    events: () => ofType(types.event).map(({ payload }) => JSON.parse(payload)),
    /** Once the answer is here, so is everything that earlier frames drew at once. */
    async ping() {
      const before = ofType(types.pong).length;
      socket.send(frameOf(types.ping, 0));
      await expect.poll(() => ofType(types.pong).length).toBeGreaterThan(before);
    },
  };
}
