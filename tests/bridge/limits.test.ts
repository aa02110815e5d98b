import { once } from "node:events";
import { connect as connectTcp, createServer } from "node:net";
import { setTimeout as sleep } from "node:timers/promises";
import { ApiVersions, encodeRequest, Fetch, Heartbeat } from "isokafka/protocol";
import { describe, expect, it, onTestFinished } from "vitest";
import { WebSocket } from "ws";
import { connect, createTopic, range, write } from "../support/kafka.ts";
import { bridgeTo, listen } from "../support/listeners.ts";
import { knock, openSocket } from "./knock.ts";
import { samplesOf } from "./programs.ts";
import { openRaw } from "./raw.ts";

const from = (address) => ({ token: "secret", headers: { "x-forwarded-for": address } });

async function held(url, options = {}) {
  const raw = await openRaw(url, options);
  await raw.send(ApiVersions, 0);
  return raw;
}

/** Gives the value once it has stopped changing. */
async function settled(read) {
  for (let before; ; await sleep(300)) {
    if (before === read() && before > 0) return before;
    before = read();
  }
}

describe("one caller's connections", () => {
  it("are limited by address, or by /64, as a trusted proxy reports it", async () => {
    const { url } = await bridgeTo({
      token: "secret",
      trustedProxies: ["127.0.0.0/8"],
      maxConnectionsPerCaller: 1,
    });
    const first = await held(url, from("203.0.113.1"));
    await held(url, from("2001:db8:0:1::1"));

    for (const same of [
      "203.0.113.1",
      "198.51.100.7, 203.0.113.1, 127.0.0.9",
      "::ffff:203.0.113.1",
      "2001:DB8:0:1:ffff::2",
    ])
      expect(await knock(url, from(same))).toMatch(/^4429 .*already has 1/);
    for (const other of ["203.0.113.2", "2001:db8:0:2::1"])
      expect(await knock(url, from(other))).toBe("answered");
    first.socket.terminate();
    await expect.poll(() => knock(url, from("203.0.113.1"))).toBe("answered");
  });

  it("cannot be spread over addresses that no trusted proxy vouches for", async () => {
    const { url } = await bridgeTo({ token: "secret", maxConnectionsPerCaller: 1 });
    await held(url, from("203.0.113.1"));
    expect(await knock(url, from("203.0.113.2"))).toMatch(/^4429/);
  });

  it("are limited in rate before the hook is asked", async () => {
    let asked = 0;
    const { url } = await bridgeTo({ maxConnectionsPerSecond: 2, authorize: () => ++asked < 0 });
    const outcomes = await Promise.all(range(40).map(() => knock(url)));

    expect(outcomes).toContain("4429 This address opens over 2 connections a second.");
    expect(outcomes.filter((outcome) => outcome.startsWith("4401")).length).toBe(asked);
    await expect.poll(() => knock(url)).toMatch(/^4401/);
  });

  it("that never send a request are limited in number", async () => {
    const { port } = await bridgeTo({
      maxConnectionsPerCaller: 4,
      timeouts: { handshakeMs: 600_000 },
    });
    const sockets = range(4 + 256 + 10).map(() =>
      connectTcp(port, "127.0.0.1")
        .on("error", () => {})
        .resume(),
    );
    onTestFinished(() => sockets.forEach((socket) => socket.destroy()));

    await expect.poll(() => sockets.filter((socket) => socket.destroyed).length).toBe(10);
  });
});

describe("time", () => {
  it("is limited for a request's head, and for the hook", async () => {
    const { url, port } = await bridgeTo({
      timeouts: { handshakeMs: 300 },
      authorize: () => new Promise(() => {}),
    });
    const [silent, slow] = range(2).map(() =>
      connectTcp(port, "127.0.0.1")
        .on("error", () => {})
        .resume(),
    );
    slow.write("GET / HTTP/1.1\r\n");

    await Promise.all([once(silent, "close"), once(slow, "close")]);
    await expect
      .poll(() => knock(url).catch(String))
      .toBe("4503 It could not set up the connection in time.");
  });

  it("is limited for a broker that never answers the bridge's login", async () => {
    const target = await listen(createServer((socket) => socket.resume()));
    const sasl = { mechanism: "plain", username: "app", password: "secret" };
    const { url } = await bridgeTo({
      brokers: target.address,
      sasl,
      token: "secret",
      timeouts: { handshakeMs: 500 },
    });

    await expect.poll(() => knock(url, { token: "secret" }).catch(String)).toMatch(/^450[23]/);
    await expect.poll(() => target.sockets.every((socket) => socket.destroyed)).toBe(true);
  });

  it("is limited for an idle connection", async () => {
    const target = await listen(createServer((socket) => socket.resume()));
    const { url } = await bridgeTo({ brokers: target.address, timeouts: { idleMs: 700 } });

    expect(await (await openRaw(url)).closed).toBe("1001 The connection was idle for 700 ms.");
    await expect.poll(() => target.sockets[0].destroyed).toBe(true);
  });

  it("is limited for answering a ping", async () => {
    const { url, metrics } = await bridgeTo({ timeouts: { pingMs: 1000 } });
    const alive = await held(url);
    const deaf = new WebSocket(url, ["isokafka.v1"], { autoPong: false }).on("error", () => {});
    await once(deaf, "close");

    expect((await alive.send(ApiVersions, 0)).errorCode).toBe(0);
    expect(samplesOf(metrics())['dropped_total{kind="goingAway"}']).toBe(1);
    alive.socket.ping("there?");
    expect(String(await once(alive.socket, "pong"))).toBe("there?");
  });
});

describe("a caller that does not read, under a policy", () => {
  it("is sent little of what it asks for, holds up nobody, and loses nothing", async () => {
    const direct = connect();
    const topic = await createTopic(direct, { partitions: 1 });
    await write(direct, topic, ["x".repeat(900_000)]);
    const { url, metrics } = await bridgeTo({ policy: { readOnly: true } });
    const [slow, other] = [await held(url), await held(url)];
    const body = { topics: [{ topic, partitions: [{ partitionMaxBytes: 1_000_000 }] }] };
    const sizeFor = async (raw) =>
      (await raw.send(Fetch, 12, body)).responses[0].partitions[0].records.length;
    const sent = () => samplesOf(metrics())['bytes_total{direction="to_caller"}'];
    slow.socket.pause();
    const sizes = Promise.all(range(120).map(() => sizeFor(slow)));

    await expect.poll(sent).toBeGreaterThan(1_000_000);
    expect(await settled(sent)).toBeLessThan((120 * 900_000) / 3);
    const size = await sizeFor(other);
    slow.socket.resume();
    expect(await sizes).toEqual(range(120).map(() => size));
  });

  it("cannot pile up denials", async () => {
    const { url, metrics } = await bridgeTo({ policy: { topics: [] } });
    const socket = openSocket(url);
    onTestFinished(() => socket.terminate());
    await once(socket, "open");
    socket.pause();
    const header = { version: 4, correlationId: 1, clientId: "" };
    const denied = encodeRequest(Fetch, header, {
      topics: range(30).map(() => ({ topic: "a".repeat(30_000) })),
    });
    for (let count = 0; count < 120; count++) socket.send(denied);
    socket.send(encodeRequest(Heartbeat, header, {}));

    const taken = await settled(() => samplesOf(metrics())['bytes_total{direction="from_caller"}']);
    expect(taken).toBeLessThan((120 * denied.length) / 3);
    socket.resume();
    await expect.poll(() => samplesOf(metrics())['denied_total{api="Heartbeat"}']).toBe(1);
  });
});
