import { once } from "node:events";
import { createServer as createHttpServer } from "node:http";
import { createServer } from "node:net";
import { createAdmin } from "isokafka";
import { attachBridge, startBridge } from "isokafka/bridge";
import { describe, expect, it, onTestFinished } from "vitest";
import { WebSocket } from "ws";
import { brokers, connect, createTopic, failureOf, readValues, write } from "../support/kafka.ts";
import { bridgeTo, deadAddress, listen } from "../support/listeners.ts";
import { knock } from "./knock.ts";

describe("targets", () => {
  it("are the seeds and what the cluster lists, and nothing else", async () => {
    const bystander = await listen();
    const { url } = await bridgeTo({ brokers: brokers[0].replace("127.0.0.1", "localhost") });

    expect(await knock(url)).toBe("answered");
    expect(await knock(url, { broker: brokers[0] })).toBe("answered");
    expect(await knock(url, { broker: bystander.address })).toMatch(
      /^4404 .* is not a broker of its cluster/,
    );
    expect(await knock(url, { broker: "host/path:1" })).toMatch(/^4400/);
    expect(bystander.sockets).toEqual([]);
  });

  it("include those that the operator allows", async () => {
    const echo = await listen(createServer((socket) => socket.pipe(socket)));
    const { url } = await bridgeTo({ allow: [echo.address] });

    expect(await knock(url, { broker: echo.address })).toBe("answered");
  });

  it("that are down are named, with where they came from", async () => {
    const address = await deadAddress();
    const { url } = await bridgeTo({ brokers: address });
    const error = await failureOf(
      createAdmin(connect({ bridge: url, timeouts: { firstContactMs: 300 } })).listTopics(),
    );

    expect(error.message).toContain(
      `The bridge cannot reach ${address} (from its own options): ECONNREFUSED`,
    );
  });

  it("are tried in turn for a first connection", async () => {
    const { url } = await bridgeTo({ brokers: [await deadAddress(), ...brokers] });
    expect(await knock(url)).toBe("answered");
  });
});

describe("callers", () => {
  it.each([
    [{ origin: "http://localhost:5173" }, /^answered/],
    [{ origin: "http://[::1]:3000" }, /^answered/],
    [{ origin: "https://example.test" }, /^4403 .*--origin https:\/\/example\.test/],
    [{ origin: "http://localhost.example.test" }, /^4403/],
    [{ origin: "http://127.0.0.1.example.test" }, /^4403/],
    [{ origin: "null" }, /^4403/],
    [{ host: "rebound.example.test:8080" }, /^4403 .*--allow-host rebound\.example\.test/],
    [{ "x-forwarded-for": "127.0.0.1" }, /^4401 .*--token/],
    [{ forwarded: "for=127.0.0.1" }, /^4401 .*--token/],
  ])("with %o at a bridge with no token get %s", async (headers, outcome) => {
    expect(await knock((await bridgeTo()).url, { headers })).toMatch(outcome);
  });

  it("from a listed origin still need the token", async () => {
    const { url } = await bridgeTo({ origins: ["https://App.example.test:443/"], token: "secret" });
    const headers = {
      origin: "https://app.example.test",
      host: "app.example.test",
      "x-forwarded-for": "127.0.0.1",
    };

    expect(await knock(url, { headers, token: "secret" })).toBe("answered");
    expect(await knock(url, { headers, token: "secre" })).toMatch(/^4401/);
    expect(await knock(`${url}/?token=secret`, { headers })).toMatch(/^4401/);
    expect(
      await knock(url, { headers: { origin: "http://app.example.test" }, token: "secret" }),
    ).toMatch(/^4403/);
  });

  it.each([
    { origins: ["https://app.example.test"] },
    { hosts: ["bridge.example.test"] },
    { bind: "0.0.0.0" },
  ])("cannot be let in by %o alone", async (options) => {
    expect((await failureOf(startBridge({ brokers, port: 0, ...options }))).message).toContain(
      "needs a `token`",
    );
  });

  it("are judged by a hook, which sees cookies only from a listed origin", async () => {
    const { url } = await bridgeTo({
      origins: ["https://app.example.test"],
      authorize: async ({ headers, token }) => {
        if (token === "crash") throw new Error("the database password is hunter2");
        return headers.cookie === "user=1";
      },
    });
    const cookie = "user=1";

    expect(await knock(url, { headers: { cookie, origin: "https://app.example.test" } })).toBe(
      "answered",
    );
    expect(await knock(url, { headers: { cookie, origin: "http://localhost:1234" } })).toMatch(
      /^4401/,
    );
    expect(await knock(url, { token: "crash" })).toBe("4503 The authorize hook failed.");
  });

  it("beyond the limit are turned away until there is room", async () => {
    const { url } = await bridgeTo({ maxConnections: 1 });
    const first = new WebSocket(url, ["isokafka.v1"]);
    await once(first, "open");

    expect(await knock(url)).toMatch(/^4503/);
    first.terminate();
    await expect.poll(() => knock(url)).toBe("answered");
  });
});

describe("a bridge attached to a server", () => {
  it("carries a client on its path, and leaves other requests alone", async () => {
    const { server, address } = await listen(
      createHttpServer((_, response) => response.end("the application")),
    );
    const bridge = attachBridge(server, { brokers });
    onTestFinished(() => bridge.close());
    const client = connect({ bridge: `http://${address}/kafka` });
    const topic = await createTopic(client);
    const large = "x".repeat(900_000);
    await write(client, topic, [large, large, large]);

    expect(await readValues(client, topic)).toEqual([large, large, large]);
    expect(await (await fetch(`http://${address}/kafka`)).text()).toBe("the application");
    await expect(knock(`ws://${address}/other`)).rejects.toThrow("404");
  });
});
