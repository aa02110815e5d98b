import { spawn } from "node:child_process";
import { once } from "node:events";
import { get } from "node:http";
import { join } from "node:path";
import { createAdmin, createProducer } from "isokafka";
import { describe, expect, it, onTestFinished } from "vitest";
import { checkout, run, runScript } from "../support/child.ts";
import { brokers, connect, createTopic, failureOf, uniqueName } from "../support/kafka.ts";
import { deadAddress, listen } from "../support/listeners.ts";

const command = [join(checkout, "dist/cli.js"), "console", "--brokers", brokers[0]];

async function startCommand(...flags) {
  const child = spawn(process.execPath, [...command, "--port", "0", ...flags], {
    stdio: ["ignore", "pipe", "inherit"],
  });
  onTestFinished(() => void child.kill());
  const [line] = await once(child.stdout, "data");
  const url = new URL(/http:\S+/.exec(line)[0]);
  const token = url.hash.replace("#token=", "");
  const client = connect({ bridge: { url: `ws://${url.host}/kafka`, token } });
  return { child, url, token, client };
}

describe("isokafka console", () => {
  it("serves its page and notices to loopback, and its settings only for the token", async () => {
    const { child, url, token } = await startCommand();
    const ask = (path, headers = {}) => fetch(new URL(path, url), { headers });
    const page = await ask("/?topic=orders");
    const script = /src="(.+?\.js)"/.exec(await page.text())[1];

    expect(url.hostname).toBe("127.0.0.1");
    expect(page.headers.get("content-security-policy")).toMatch(/^default-src 'none'/);
    expect(await (await ask(script)).text()).toContain("dropped from view");
    expect(await (await ask("/licenses.txt")).text()).toMatch(/preact[^]*Permission[^]*uplot/);
    expect((await ask("/package.json")).status).toBe(404);
    expect((await ask("/settings.json")).status).toBe(401);
    const settings = await ask("/settings.json", { authorization: `Bearer ${token}` });
    expect(await settings.json()).toEqual({ brokers, policy: {} });
    const [renamed] = await once(get(url, { headers: { host: "other.test" } }), "response");
    expect(renamed.resume().statusCode).toBe(403);
    const stranger = connect({ bridge: `ws://${url.host}/kafka` });
    expect((await failureOf(createAdmin(stranger).listTopics())).code).toBe("BRIDGE_REFUSED");

    child.kill("SIGINT");
    expect(await once(child, "exit")).toEqual([0, null]);
  });

  it("has its bridge enforce --topics and --read-only", async () => {
    const prefix = uniqueName();
    const topic = `${prefix}.orders`;
    const [limited, readOnly] = await Promise.all([
      startCommand("--topics", `${prefix}.*`),
      startCommand("--read-only"),
    ]);
    await createTopic(limited.client, { name: topic });

    expect(await createAdmin(limited.client).listTopics()).toEqual([topic]);
    expect((await failureOf(createTopic(limited.client))).code).toMatch(/AUTHORIZATION_FAILED/);
    const writing = createProducer(readOnly.client).send({ topic, value: "" });
    expect((await failureOf(writing)).code).toMatch(/AUTHORIZATION_FAILED/);
  });

  it("names a port that is taken, a broker that is not there and a flag that does not apply", async () => {
    const { port } = await listen();
    const refusalOf = async (...flags) =>
      (await failureOf(run(process.execPath, [...command, ...flags]))).message;

    expect(await refusalOf("--port", String(port))).toContain(`cannot listen on port ${port}`);
    const address = await deadAddress();
    expect(await refusalOf("--brokers", address)).toContain(`Cannot connect to ${address}`);
    expect(await refusalOf("--client-id", "me")).toContain("--client-id does not apply");
  });

  it("is no part of what importing the package loads", async () => {
    const loaded = await runScript(`
      import { Session } from "node:inspector";
      await import("isokafka");
      await import("isokafka/bridge");
      const session = new Session();
      session.connect();
      session.on("Debugger.scriptParsed", ({ params }) => console.log(params.url));
      session.post("Debugger.enable");
    `);
    expect(loaded).toContain("dist/node.js");
    expect(loaded).not.toMatch(/built-page|start-console/);
  });
});
