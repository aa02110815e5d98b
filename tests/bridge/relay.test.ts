import { once } from "node:events";
import { createServer } from "node:net";
import { setTimeout as sleep } from "node:timers/promises";
import { describe, expect, it, onTestFinished } from "vitest";
import { bridgeTo, listen } from "../support/listeners.ts";
import { openSocket } from "./knock.ts";

const chunk = Buffer.alloc(256 * 1024, 7);
const totalBytes = 1024 * chunk.length;

async function tunnel() {
  const target = await listen(createServer({ pauseOnConnect: true }));
  const client = openSocket((await bridgeTo({ brokers: target.address })).url);
  onTestFinished(() => client.terminate());
  const [[broker]] = await Promise.all([once(target.server, "connection"), once(client, "open")]);
  return { client, broker };
}

/** Writes as fast as `send` completes, and gives how far that got once it has stalled. */
async function pump(send) {
  let sent = 0;
  const done = (async () => {
    for (; sent < totalBytes; sent += chunk.length)
      await new Promise((resolve) => send(chunk, resolve));
  })();
  for (let before = -1; before !== sent; await sleep(300)) before = sent;
  return { stalledAt: sent, done };
}

describe("the bridge's relay", () => {
  it("stops reading the broker while the client does not read", async () => {
    const { client, broker } = await tunnel();
    let received = 0;
    client.on("message", (message) => (received += message.length)).pause();
    const { stalledAt, done } = await pump((bytes, next) => broker.write(bytes, next));

    expect(stalledAt).toBeLessThan(totalBytes / 4);
    client.resume();
    await done;
    await expect.poll(() => received).toBe(totalBytes);
  });

  it("stops reading the client while the broker does not read", async () => {
    const { client, broker } = await tunnel();
    const { stalledAt, done } = await pump((bytes, next) => client.send(bytes, next));

    expect(stalledAt).toBeLessThan(totalBytes / 4);
    let received = 0;
    broker.on("data", (bytes) => (received += bytes.length)).resume();
    await done;
    client.close();
    await once(broker, "end");
    expect(received).toBe(totalBytes);
  });

  it("delivers the broker's last bytes before its close", async () => {
    const { client, broker } = await tunnel();
    let received = 0;
    client.on("message", (message) => (received += message.length));
    broker.end(Buffer.alloc(8_000_000));

    const [code] = await once(client, "close");
    expect([code, received]).toEqual([1000, 8_000_000]);
  });

  it.each([
    ["text", "hello", 1003],
    ["a message over a megabyte", Buffer.alloc(1024 * 1024 + 1), 1009],
  ])("closes on %s", async (_, message, expected) => {
    const { client } = await tunnel();
    client.send(message);
    expect((await once(client, "close"))[0]).toBe(expected);
  });
});
