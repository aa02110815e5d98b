// Requests of any version through a bridge, and a record of what reaches the broker.

import { once } from "node:events";
import { connect as connectTcp, createServer } from "node:net";
import {
  ApiVersions,
  decodeRequest,
  decodeResponse,
  encodeRequest,
  Metadata,
} from "isokafka/protocol";
import { expect, onTestFinished } from "vitest";
import { FrameSplitter } from "../../packages/core/src/protocol/frame-splitter.ts";
import { brokers, range } from "../support/kafka.ts";
import { bridgeTo, listen } from "../support/listeners.ts";
import { openSocket } from "./knock.ts";

export async function openRaw(url, options = {}) {
  const socket = openSocket(url, options);
  onTestFinished(() => socket.terminate());
  const waiting = [];
  const splitter = new FrameSplitter(2 ** 27, (frame) => waiting.shift().resolve(frame));
  socket.on("message", (message) => splitter.push(message));
  const closed = once(socket, "close").then(([code, reason]) => `${code} ${reason}`.trim());
  void closed.then((why) => waiting.splice(0).forEach(({ reject }) => reject(new Error(why))));
  await once(socket, "open");

  const nextFrame = () => new Promise((resolve, reject) => waiting.push({ resolve, reject }));
  let lastId = 0;
  async function send(api, version, body = {}) {
    const correlationId = ++lastId;
    socket.send(encodeRequest(api, { version, correlationId, clientId: "raw" }, body));
    const reply = decodeResponse(api, version, await nextFrame());
    expect(reply.correlationId).toBe(correlationId);
    return reply.body;
  }
  return { socket, closed, send, nextFrame };
}

/** A bridge whose way to the shared broker is tapped. `reached` has the callers' requests that got there. */
export async function tappedBridge(options) {
  const reached = [];
  const tap = await listen(
    createServer({ noDelay: true }, (socket) => {
      const [host, port] = brokers[0].split(":");
      const broker = connectTcp({ port: Number(port), host, noDelay: true }).on("error", () => {});
      const splitter = new FrameSplitter(2 ** 27, (frame) => {
        const request = decodeRequest(frame);
        if (request.header.clientId === "raw") reached.push(request);
      });
      socket.on("data", (chunk) => splitter.push(chunk)).on("close", () => broker.destroy());
      socket.pipe(broker).pipe(socket);
    }),
  );
  const bridge = await bridgeTo({ ...options, brokers: tap.address });
  return { bridge, reached, raw: await openRaw(bridge.url) };
}

/** Every version of `api` that the broker takes and the bridge offers. */
export async function versionsOf(raw, api) {
  const { apiKeys } = await raw.send(ApiVersions, 0);
  const { minVersion = 0, maxVersion = -1 } =
    apiKeys.find(({ apiKey }) => apiKey === api.key) ?? {};
  // Kafka 4 lists Produce from v0, yet takes it only from v3.
  const first = api.name === "Produce" ? 3 : minVersion;
  return range(maxVersion - first + 1, first);
}

export async function withId(client, name) {
  let id;
  await expect
    .poll(async () => {
      const [topic] = (await client.request(Metadata, { topics: [{ name }] })).topics;
      id = topic.topicId;
      return topic.errorCode;
    })
    .toBe(0);
  return { name, id };
}

/** Every object within a message, itself included. */
function partsOf(value) {
  if (typeof value !== "object" || value === null || value instanceof Uint8Array) return [];
  return [...(Array.isArray(value) ? [] : [value]), ...Object.values(value).flatMap(partsOf)];
}

/** The distinct error codes anywhere within, other than zero. */
export function errorsIn(value) {
  const fields = partsOf(value).flatMap((part) => Object.entries(part));
  return [
    ...new Set(
      fields.filter(([name, code]) => /errorCode$/i.test(name) && code).map(([, code]) => code),
    ),
  ];
}

/** The parts of a message that name a topic, by name or by id, in a field or within bytes. */
export function partsAbout(message, { name, id }) {
  const isAbout = (field) =>
    field === name ||
    field === id ||
    (field instanceof Uint8Array && Buffer.from(field).includes(name));
  return partsOf(message).filter((part) => Object.values(part).flat().some(isAbout));
}
