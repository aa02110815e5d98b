// Replies that no broker of today sends, from a stand-in.

import { createServer } from "node:net";
import { setImmediate as nextTurn } from "node:timers/promises";
import { ApiVersions, decodeRequest, encodeResponse, Fetch, Metadata } from "isokafka/protocol";
import { describe, expect, it } from "vitest";
import { FrameSplitter } from "../../packages/core/src/protocol/frame-splitter.ts";
import { bridgeTo, listen } from "../support/listeners.ts";
import { openRaw } from "./raw.ts";

async function throughPolicy(respond) {
  const { address } = await listen(
    createServer({ noDelay: true }, (socket) => {
      const splitter = new FrameSplitter(2 ** 20, (frame) => respond(socket, decodeRequest(frame)));
      socket.on("data", (chunk) => splitter.push(chunk));
    }),
  );
  return openRaw((await bridgeTo({ brokers: address, policy: {} })).url);
}

describe("a bridge with a policy", () => {
  it("offers only what it can read of a newer broker's versions", async () => {
    const apiKeys = [
      { apiKey: Fetch.key, minVersion: 4, maxVersion: 99 },
      { apiKey: Metadata.key, minVersion: 98, maxVersion: 99 },
      { apiKey: 999, minVersion: 0, maxVersion: 1 },
    ];
    const raw = await throughPolicy((socket, { header }) =>
      socket.write(encodeResponse(ApiVersions, header, { apiKeys })),
    );

    expect((await raw.send(ApiVersions, 3)).apiKeys).toEqual([
      { ...apiKeys[0], maxVersion: Fetch.maxVersion },
    ]);
  });

  it("follows replies that come a byte at a time, and notes their fetch sessions", async () => {
    const raw = await throughPolicy(async (socket, { api, header }) => {
      const body = { sessionId: 77, clusterId: "slow", responses: [{ topic: "a".repeat(100) }] };
      for (const byte of encodeResponse(api, header, body)) {
        socket.write(Buffer.of(byte));
        await nextTurn();
      }
    });

    expect((await raw.send(Fetch, 12, { sessionEpoch: 0 })).sessionId).toBe(77);
    expect((await raw.send(Metadata, 12)).clusterId).toBe("slow");
    expect((await raw.send(Fetch, 12, { sessionId: 77, sessionEpoch: 1 })).errorCode).toBe(0);
  });

  it.each([
    ["is too large to hold", Buffer.of(0x7f, 0, 0, 0), /^1000$/],
    ["it cannot read", Buffer.of(0, 0, 0, 5, 0, 0, 0, 1, 9), /^4503/],
  ])("passes on nothing of a reply to be filtered that %s", async (_, reply, outcome) => {
    const raw = await throughPolicy((socket) => socket.write(reply));
    const received = [];
    raw.socket.on("message", (message) => received.push(message));

    await expect(raw.send(Metadata, 12, { topics: null })).rejects.toThrow(outcome);
    expect(received).toEqual([]);
  });
});
