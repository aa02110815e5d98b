// Each bound on time is a least time, which a slow machine can only help.

import { once } from "node:events";
import { createServer } from "node:net";
import { ApiVersions } from "isokafka/protocol";
import { describe, expect, it, onTestFinished } from "vitest";
import { brokers, range } from "../support/kafka.ts";
import { bridgeTo, listen } from "../support/listeners.ts";
import { knock, openSocket, openTunnel } from "./knock.ts";
import { bridgeProcess, samplesOf } from "./programs.ts";
import { openRaw } from "./raw.ts";

const from = (address) => ({ token: "secret", headers: { "x-forwarded-for": address } });
const behindProxy = { token: "secret", trustedProxies: ["127.0.0.0/8"] };
const waitsIn = (metrics, limit) => samplesOf(metrics)[`throttled_total{limit="${limit}"}`];
const askMany = (raw, count) => Promise.all(range(count).map(() => raw.send(ApiVersions, 0)));

describe("a caller's requests a second", () => {
  it("have no limit by default, nor do its bytes", async () => {
    const { url, metrics } = await bridgeTo({ policy: {} });
    await askMany(await openRaw(url), 200);
    expect(metrics()).not.toContain("throttled_total{");
  });

  it.each([
    ["no policy", undefined],
    ["a policy", {}],
  ])("are counted over all its connections and answered in order, with %s", async (_, policy) => {
    const { url } = await bridgeTo({ policy, maxRequestsPerSecond: 100 });
    const both = [await openRaw(url), await openRaw(url)];
    const startedAt = performance.now();
    await Promise.all(both.map((raw) => askMany(raw, 70)));
    expect(performance.now() - startedAt).toBeGreaterThan(390);
  });

  it("hold up neither another caller nor a shutdown", async () => {
    const bridge = await bridgeTo({
      ...behindProxy,
      maxRequestsPerSecond: 1,
      timeouts: { shutdownMs: 50 },
    });
    const greedy = await openRaw(bridge.url, from("203.0.113.1"));
    const outcome = askMany(greedy, 1000).catch(String);
    await expect.poll(() => waitsIn(bridge.metrics(), "requests")).toBeGreaterThan(0);

    expect(await knock(bridge.url, from("203.0.113.2"))).toBe("answered");
    await bridge.close();
    expect(await outcome).toContain("1001 The bridge is shutting down.");
  });
});

describe("a caller's bytes a second", () => {
  const maxBytesPerSecond = 2_000_000;
  const payload = Buffer.alloc(3_000_000, "0123456789abcdefg");
  /** Half a second, less the last chunks, which pass before they are waited for. */
  const leastMs = 350;

  const callers = {
    async websocket(bridge) {
      const socket = openSocket(bridge.url);
      onTestFinished(() => socket.terminate());
      await once(socket, "open");
      return { socket, event: "message", write: (bytes) => socket.send(bytes) };
    },
    async connect(bridge, address) {
      const { socket } = await openTunnel(bridge.port, address);
      return { socket, event: "data", write: (bytes) => socket.write(bytes) };
    },
  };

  async function throughBridge(via, options) {
    const { server, address } = await listen(createServer());
    const bridge = await bridgeTo({ brokers: address, ...options });
    const accepted = once(server, "connection");
    const caller = await callers[via](bridge, address);
    const [socket] = await accepted;
    return {
      bridge,
      caller,
      broker: { socket, event: "data", write: (bytes) => socket.write(bytes) },
    };
  }

  function receive({ socket, event }, length) {
    const chunks = [];
    return new Promise((resolve, reject) => {
      socket.on("close", () => reject(new Error("The connection closed.")));
      socket.on(event, (chunk) => {
        chunks.push(chunk);
        if ((length -= chunk.length) <= 0) resolve(Buffer.concat(chunks));
      });
    });
  }

  it.each([
    ["websocket", "caller", "broker"],
    ["websocket", "broker", "caller"],
    ["connect", "caller", "broker"],
    ["connect", "broker", "caller"],
  ])("slow a %s from %s to %s, and lose nothing", async (via, sender, receiver) => {
    const ends = await throughBridge(via, { maxBytesPerSecond });
    const startedAt = performance.now();
    const received = receive(ends[receiver], payload.length);
    for (let at = 0; at < payload.length; at += 50_000)
      ends[sender].write(payload.subarray(at, at + 50_000));

    expect(payload.equals(await received)).toBe(true);
    expect(performance.now() - startedAt).toBeGreaterThan(leastMs);
  });

  it("stay spent when it reconnects", async () => {
    const { url } = await bridgeTo({ maxBytesPerSecond: 300 });
    const startedAt = performance.now();
    const first = await openRaw(url);
    await first.send(ApiVersions, 0);
    first.socket.terminate();
    expect(await knock(url)).toBe("answered");
    // The list of versions alone is over 400 bytes.
    expect(performance.now() - startedAt).toBeGreaterThan(330);
  });

  it("do not make a waiting caller count as idle, or as deaf to pings", async () => {
    const { bridge, caller, broker } = await throughBridge("websocket", {
      maxBytesPerSecond: 1000,
      timeouts: { idleMs: 1000, pingMs: 500 },
    });
    const received = receive(broker, 2301);
    caller.write(Buffer.alloc(2300));
    await expect.poll(() => waitsIn(bridge.metrics(), "bytes")).toBe(1);
    caller.write(Buffer.alloc(1));
    expect(await received).toHaveLength(2301);
  });
});

it("takes both rates as flags", async () => {
  const limits = ["--max-requests-per-second", "1", "--max-bytes-per-second", "300"];
  const { url, port } = await bridgeProcess(["-b", brokers[0], "--shutdown-ms", "0", ...limits]);
  askMany(await openRaw(url), 100).catch(() => {});
  const metrics = async () => (await fetch(`http://127.0.0.1:${port}/metrics`)).text();
  for (const limit of ["requests", "bytes"])
    await expect.poll(async () => waitsIn(await metrics(), limit)).toBeGreaterThan(0);
});

it.each(["maxRequestsPerSecond", "maxBytesPerSecond"])("refuses a %s of 0", async (name) => {
  await expect(bridgeTo({ [name]: 0 })).rejects.toThrow(`options.${name} must be`);
});
