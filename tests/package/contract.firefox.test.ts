import { spawn } from "node:child_process";
import { once } from "node:events";
import { mkdir, writeFile } from "node:fs/promises";
import { join } from "node:path";
import { expect, it, onTestFinished } from "vitest";
import { deadAddress } from "../support/listeners.ts";
import { serveContractPage } from "./contract-page.ts";
import { fulfilled } from "./contract.mjs";
import { useInstalledPackage } from "./installed.ts";

const project = useInstalledPackage();

it("the packed package fulfils the contract in Firefox", { timeout: 180_000 }, async () => {
  const { url, result } = await serveContractPage(project, "vite");
  const profile = project.file("firefox");
  // Whatever Firefox wants from the internet goes to a proxy that is not there. Loopback goes direct.
  const port = Number((await deadAddress()).split(":")[1]);
  const preferences = {
    "network.proxy.type": 1,
    "network.proxy.socks": "127.0.0.1",
    "network.proxy.socks_port": port,
    "network.proxy.socks_remote_dns": true,
    "network.proxy.socks5_remote_dns": true,
    "network.proxy.failover_direct": false,
    "network.proxy.allow_bypass": false,
    "network.captive-portal-service.enabled": false,
    "network.connectivity-service.enabled": false,
    "network.dns.disablePrefetch": true,
    "network.trr.mode": 5,
    "datareporting.policy.dataSubmissionEnabled": false,
  };
  await mkdir(profile);
  await writeFile(
    join(profile, "user.js"),
    Object.entries(preferences)
      .map((pair) => `user_pref(${JSON.stringify(pair).slice(1, -1)});\n`)
      .join(""),
  );
  const firefox = spawn("firefox-esr", ["--headless", "--no-remote", "--profile", profile, url], {
    stdio: "ignore",
    detached: true,
    env: { ...process.env, HOME: profile },
  });
  onTestFinished(() => process.kill(-Number(firefox.pid), "SIGKILL") && once(firefox, "exit"));

  expect(await result).toEqual(fulfilled);
});
