import { once } from "node:events";
import { createServer as createHttpServer } from "node:http";
import { connect as connectTcp, createServer } from "node:net";
import { createProducer } from "isokafka";
import { attachBridge, startBridge } from "isokafka/bridge";
import { describe, expect, it, onTestFinished } from "vitest";
import { makeCertificates } from "../../tools/kafka/certificates.ts";
import { brokers, connect, createTopic, failureOf, readValues, write } from "../support/kafka.ts";
import { bridgeTo, listen } from "../support/listeners.ts";
import { openTunnel } from "./knock.ts";

const basic = (credentials) => ({
  "proxy-authorization": `Basic ${Buffer.from(credentials).toString("base64")}`,
});

describe("HTTP CONNECT", () => {
  it("shares its port with WebSockets, and is held to the same policy", async () => {
    const { url, port } = await bridgeTo({ token: "se:cret", policy: { readOnly: true } });
    const direct = connect();
    const topic = await createTopic(direct);
    await write(direct, topic, ["one"]);

    for (const way of [
      { brokers, proxy: `http://any:se%3Acret@127.0.0.1:${port}` },
      { bridge: { url, token: "se:cret" } },
    ]) {
      const client = connect(way);
      expect(await readValues(client, topic)).toEqual(["one"]);
      const sending = createProducer(client, { idempotent: false }).send({ topic, value: "two" });
      expect((await failureOf(sending)).code).toBe("TOPIC_AUTHORIZATION_FAILED");
    }
  });

  it("is held to the same token and targets", async () => {
    const bystander = await listen();
    const { port } = await bridgeTo({ token: "secret" });
    const statusOf = async (target, headers) => (await openTunnel(port, target, headers)).status;
    const good = { "proxy-authorization": "Bearer secret" };

    const { status, response } = await openTunnel(port, brokers[0]);
    expect([status, response.headers["proxy-authenticate"]]).toEqual([
      expect.stringMatching(/^407 A token is required/),
      'Basic realm="isokafka"',
    ]);
    expect(await statusOf(brokers[0], basic("secret:wrong"))).toBe("407 The token is wrong");
    for (const headers of [good, basic("any:secret"), basic("secret:")])
      expect(await statusOf(brokers[0], headers)).toMatch(/^200/);
    expect(await statusOf(bystander.address, good)).toMatch(/^404 .* is not a broker/);
    expect(await statusOf(`${brokers[0]},${bystander.address}`, good)).toMatch(/^400/);
    expect(bystander.sockets).toEqual([]);
  });

  it("with no token serves only direct callers", async () => {
    const { port } = await bridgeTo();
    expect((await openTunnel(port, brokers[0])).status).toMatch(/^200/);
    expect((await openTunnel(port, brokers[0], { via: "1.1 proxy" })).status).toMatch(/^407/);
  });

  it("keeps bytes sent right behind the request, and the last ones each way", async () => {
    const reply = "x".repeat(4_000_000);
    const target = await listen(
      createServer((socket) => socket.once("data", (early) => socket.end(String(early) + reply))),
    );
    const socket = connectTcp((await bridgeTo({ brokers: target.address })).port, "127.0.0.1");
    socket.write(`CONNECT ${target.address} HTTP/1.1\r\nHost: ${target.address}\r\n\r\nearly`);

    const received = Buffer.concat(await socket.toArray()).toString();
    expect(received === `HTTP/1.1 200 Connection Established\r\n\r\nearly${reply}`).toBe(true);
  });

  it("closes the broker's side when the caller leaves", async () => {
    const target = await listen(createServer((socket) => socket.resume()));
    const { socket } = await openTunnel(
      (await bridgeTo({ brokers: target.address })).port,
      target.address,
    );
    socket.end("last");

    await expect
      .poll(() => [target.sockets[0]?.bytesRead, target.sockets[0]?.destroyed])
      .toEqual([4, true]);
  });

  it("is answered on an application's server only if asked for", async () => {
    const { server, port } = await listen(createHttpServer());
    await using plain = attachBridge(server, { brokers });
    expect(await plain.isReady()).toBe(true);
    await expect(openTunnel(port, brokers[0])).rejects.toThrow("socket hang up");

    const bridge = attachBridge(server, { brokers, path: "/other", httpConnect: true });
    onTestFinished(() => bridge.close());
    expect((await openTunnel(port, brokers[0])).status).toMatch(/^200/);
  });
});

describe("a bridge with its own certificate", () => {
  it("serves wss, and bounds a TLS handshake that never comes", async () => {
    const { ca, server, client: other } = await makeCertificates();
    const { url } = await bridgeTo({ https: server });
    const client = connect({ bridge: url, tls: { ca } });
    const topic = await createTopic(client);
    await write(client, topic, ["secured"]);

    expect([url.slice(0, 6), await readValues(client, topic)]).toEqual(["wss://", ["secured"]]);
    expect((await failureOf(readValues(connect({ bridge: url }), topic))).code).toBe("TLS_FAILED");
    const hasty = await bridgeTo({ https: server, timeouts: { handshakeMs: 100 } });
    await once(
      connectTcp(hasty.port, "127.0.0.1")
        .on("error", () => {})
        .resume(),
      "close",
    );
    const mismatched = startBridge({
      brokers,
      port: 0,
      https: { cert: server.cert, key: other.key },
    });
    expect((await failureOf(mismatched)).message).toContain(
      "`https` certificate or key cannot be used",
    );
  });
});
