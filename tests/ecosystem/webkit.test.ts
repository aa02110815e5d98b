import { spawn } from "node:child_process";
import { once } from "node:events";
import { expect, it, onTestFinished } from "vitest";
import { findMiniBrowser } from "../../tools/setup/webkit.ts";
import { serveContractPage } from "../package/contract-page.ts";
import { fulfilled } from "../package/contract.mjs";
import { useInstalledPackage } from "../package/installed.ts";

const project = useInstalledPackage();

/** In a process group of its own, since the browser's helpers would outlive it. */
function start(program, args, env = {}) {
  const child = spawn(program, args, {
    stdio: ["ignore", "pipe", "ignore"],
    detached: true,
    env: { ...process.env, ...env },
  });
  onTestFinished(
    () =>
      process.kill(-Number(child.pid), program === "Xvfb" ? "SIGTERM" : "SIGKILL") &&
      once(child, "exit"),
  );
  return child;
}

it("the packed package fulfils the contract in WebKit", { timeout: 180_000 }, async () => {
  const { url, result } = await serveContractPage(project, "vite");
  const [display] = await once(
    start("Xvfb", ["-displayfd", "1", "-nolisten", "tcp"]).stdout,
    "data",
  );
  start(findMiniBrowser(), [url], {
    DISPLAY: `:${String(display).trim()}`,
    HOME: project.path,
    DBUS_SESSION_BUS_ADDRESS: "disabled:",
  });

  expect(await result).toEqual(fulfilled);
});
