import { spawn } from "node:child_process";
import { once } from "node:events";
import { writeFile } from "node:fs/promises";
import { connect as connectTcp } from "node:net";
import { join } from "node:path";
import { inspect } from "node:util";
import { topicExists } from "isokafka";
import { describe, expect, it, onTestFinished, vi } from "vitest";
import { emptyFolder } from "../support/child.ts";
import {
  brokers,
  connect,
  createTopic,
  failureOf,
  readValues,
  secured,
  uniqueName,
  write,
} from "../support/kafka.ts";
import { bridgeTo, deadAddress } from "../support/listeners.ts";

const password = "proxy-secret";

async function startProxy(program, argumentsFor) {
  const address = await deadAddress();
  const port = Number(address.split(":")[1]);
  const child = spawn(program, await argumentsFor(port));
  let log = "";
  for (const stream of [child.stdout, child.stderr]) stream.on("data", (chunk) => (log += chunk));
  onTestFinished(() => child.kill("SIGKILL") && once(child, "exit"));
  const answers = () => {
    const socket = connectTcp(port, "127.0.0.1");
    return once(socket, "connect")
      .then(
        () => true,
        () => false,
      )
      .finally(() => socket.destroy());
  };
  await expect.poll(answers).toBe(true);
  return { address, log: () => log };
}

const proxies = {
  http: () =>
    startProxy("tinyproxy", async (port) => {
      const folder = await emptyFolder();
      onTestFinished(() => folder[Symbol.asyncDispose]());
      const file = join(folder.path, "tinyproxy.conf");
      await writeFile(
        file,
        `Port ${port}\nListen 127.0.0.1\nTimeout 60\nBasicAuth user ${password}\n`,
      );
      return ["-d", "-c", file];
    }),
  socks5: () =>
    startProxy("microsocks", (port) => [
      "-i",
      "127.0.0.1",
      "-p",
      String(port),
      "-u",
      "user",
      "-P",
      password,
    ]),
};

describe.each(Object.keys(proxies))("a %s proxy", (scheme) => {
  it("carries plain, TLS and bridged connections, and resolves names itself", async () => {
    const { address, log } = await proxies[scheme]();
    const proxy = `${scheme}://user:${password}@${address}`;
    const named = brokers[0].replace("127.0.0.1", "localhost");
    const secure = {
      brokers: secured.addresses.SASL_SSL,
      tls: { ca: secured.certificates.ca },
      sasl: { mechanism: "scram-sha-512", ...secured.user },
    };

    for (const options of [{ brokers: named }, secure, { bridge: (await bridgeTo()).url }]) {
      const client = connect({ ...options, proxy });
      const topic = await createTopic(client);
      await write(client, topic, ["through"]);
      expect(await readValues(client, topic)).toEqual(["through"]);
    }
    await expect.poll(log).toContain(named);
    await expect.poll(log).toContain(secured.addresses.SASL_SSL);
  });

  it("is taken from the environment when asked, except for the hosts in NO_PROXY", async () => {
    const [{ address, log }, dead] = [await proxies[scheme](), await deadAddress()];
    onTestFinished(() => vi.unstubAllEnvs());
    const finds = (options) => topicExists(connect(options), uniqueName());
    vi.stubEnv("https_proxy", `${scheme}://${dead}`);
    vi.stubEnv("no_proxy", "127.0.0.0/8");
    expect(await finds({ brokers, proxy: "env" })).toBe(false);
    vi.stubEnv("no_proxy", "example.com");
    expect(await finds({ brokers })).toBe(false);
    const error = await failureOf(
      finds({ brokers, proxy: "env", timeouts: { firstContactMs: 0 } }),
    );
    expect(error.message).toContain(`the proxy at ${dead} (given in https_proxy`);

    const bridge = await bridgeTo();
    vi.stubEnv("http_proxy", `${scheme}://user:${password}@${address}`);
    expect(await finds({ bridge: bridge.url, proxy: "env" })).toBe(false);
    vi.stubEnv("https_proxy", process.env.http_proxy);
    expect(await finds({ brokers, proxy: "env" })).toBe(false);
    await expect.poll(log).toContain(`127.0.0.1:${bridge.port}`);
    await expect.poll(log).toContain(brokers[0]);
  });

  it("refuses a wrong password, which the error does not show", async () => {
    const { address } = await proxies[scheme]();
    const error = await failureOf(
      topicExists(connect({ brokers, proxy: `${scheme}://user:wr0ngSecret@${address}` }), "any"),
    );

    expect(error).toMatchObject({
      code: "PROXY_REFUSED",
      retriable: false,
      message: expect.stringContaining("Check the user and password"),
    });
    expect(inspect(error, { depth: null })).not.toContain("wr0ngSecret");
  });

  it("is named when it cannot be reached, or cannot reach the broker", async () => {
    const [{ address }, dead] = [await proxies[scheme](), await deadAddress()];
    const attempt = (options) =>
      failureOf(topicExists(connect({ timeouts: { firstContactMs: 200 }, ...options }), "any"));

    expect((await attempt({ brokers, proxy: `${scheme}://${dead}` })).message).toContain(
      `the proxy at ${dead} (given in \`proxy\`): The proxy itself cannot be reached`,
    );
    expect(
      await attempt({ brokers: dead, proxy: `${scheme}://user:${password}@${address}` }),
    ).toMatchObject({ code: "PROXY_REFUSED", retriable: true, broker: dead });
  });
});
