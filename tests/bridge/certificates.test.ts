import { generateKeyPairSync, X509Certificate } from "node:crypto";
import { once } from "node:events";
import { mkdir, rename, rm, symlink, writeFile } from "node:fs/promises";
import { join } from "node:path";
import { connect } from "node:tls";
import { ApiVersions, encodeRequest } from "isokafka/protocol";
import { describe, expect, it, onTestFinished, vi } from "vitest";
import { WebSocket } from "ws";
import { makeCertificates } from "../../tools/kafka/certificates.ts";
import { emptyFolder } from "../support/child.ts";
import { brokers } from "../support/kafka.ts";
import { bridgeTo } from "../support/listeners.ts";
import { bridgeProcess } from "./programs.ts";

const [old, renewed] = [await makeCertificates(), await makeCertificates()];
const fingerprintOf = ({ server }) => new X509Certificate(server.cert).fingerprint256;

async function servedOn(port) {
  const socket = connect({ host: "127.0.0.1", port, ca: [old.ca, renewed.ca] });
  await once(socket, "secureConnect");
  const { fingerprint256 } = socket.getPeerCertificate();
  socket.destroy();
  return fingerprint256;
}

/** Gives a function that resolves once the broker has answered on this same connection. */
async function hold(url) {
  const socket = new WebSocket(url, ["isokafka.v1"], { ca: old.ca });
  onTestFinished(() => socket.terminate());
  await once(socket, "open");
  return async () => {
    socket.send(encodeRequest(ApiVersions, { version: 0, correlationId: 1, clientId: "" }, {}));
    await once(socket, "message");
  };
}

describe("setCertificate", () => {
  it("serves new connections with the new pair, and keeps open ones", async () => {
    const bridge = await bridgeTo({ https: old.server });
    const ask = await hold(bridge.url);
    const { cert, key } = renewed.server;
    bridge.setCertificate({ cert: new TextEncoder().encode(cert), key: Buffer.from(key) });

    expect(await servedOn(bridge.port)).toBe(fingerprintOf(renewed));
    await ask();
  });

  const otherKind = generateKeyPairSync("ed25519").privateKey.export({
    type: "pkcs8",
    format: "pem",
  });
  it.each([
    ["another certificate's key", { key: old.server.key }, /key values mismatch/],
    ["a key of another algorithm", { key: otherKind }, /the key is not the certificate's/],
    ["half a certificate", { cert: renewed.server.cert.slice(0, 200) }, /cannot be used/],
    ["a path", { cert: "cert.pem" }, /rather than its path/],
  ])("keeps the old pair when given %s, and says why", async (_, change, reason) => {
    const lines = [];
    const logger = { warn: (line) => lines.push(JSON.parse(line)) };
    const bridge = await bridgeTo({ https: old.server, logger });

    expect(() => bridge.setCertificate({ ...renewed.server, ...change })).toThrow(reason);
    expect(lines).toMatchObject([
      { event: "cannot reload certificate", detail: expect.stringMatching(reason) },
    ]);
    expect(await servedOn(bridge.port)).toBe(fingerprintOf(old));
  });

  it("refuses a certificate that has expired", async () => {
    const bridge = await bridgeTo({ https: old.server });
    vi.useFakeTimers({ toFake: ["Date"], now: Date.now() + 365 * 86_400_000 });
    try {
      expect(() => bridge.setCertificate(renewed.server)).toThrow("the certificate expired at");
    } finally {
      vi.useRealTimers();
    }
    expect(await servedOn(bridge.port)).toBe(fingerprintOf(old));
  });

  it("needs a bridge that serves TLS", async () => {
    const bridge = await bridgeTo();
    expect(() => bridge.setCertificate(old.server)).toThrow("started with `https`");
  });
});

it("`isokafka bridge` reloads on SIGHUP and when its files change, and survives bad ones", async () => {
  await using folder = await emptyFolder();
  const at = (...names) => join(folder.path, ...names);
  async function publish(name, { cert, key }) {
    await mkdir(at(name));
    await writeFile(at(name, "cert.pem"), cert);
    await writeFile(at(name, "key.pem"), key);
    await symlink(at(name), at("next"));
    await rename(at("next"), at("live"));
  }
  await publish("old", old.server);
  const files = ["--https-cert", at("live", "cert.pem"), "--https-key", at("live", "key.pem")];
  const bridge = await bridgeProcess(["-b", brokers[0], "--log-level", "info", ...files]);
  const ask = await hold(bridge.url);
  async function hangUpUntil(logged) {
    bridge.child.kill("SIGHUP");
    await expect.poll(() => bridge.stderr).toMatch(logged);
  }

  // Nothing has changed, so only the signal can cause this.
  await hangUpUntil(/"certificate reloaded","expiresAt":"\d{4}-/);
  await writeFile(at("live", "cert.pem"), renewed.server.cert);
  await hangUpUntil(/"cannot reload certificate".*key values mismatch/);
  await rm(at("live", "key.pem"));
  await hangUpUntil(/"cannot reload certificate".*Cannot read --https-key/);
  expect(await servedOn(bridge.port)).toBe(fingerprintOf(old));

  await publish("renewed", renewed.server);
  await expect.poll(() => servedOn(bridge.port)).toBe(fingerprintOf(renewed));
  await ask();
});
