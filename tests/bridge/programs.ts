import { spawn } from "node:child_process";
import { once } from "node:events";
import { connect } from "node:net";
import { expect, onTestFinished } from "vitest";
import { PortLease } from "../../tools/kafka/ports.ts";
import { checkout } from "../support/child.ts";

/** Starts a program for one test. `output` grows with what it prints. */
export function launch(program, args, { env = {}, stopWith = "SIGTERM" } = {}) {
  const child = spawn(program, args, { cwd: checkout, env: { ...process.env, ...env } });
  const running = { child, stdout: "", stderr: "", exited: once(child, "close") };
  child.stdout.on("data", (chunk) => (running.stdout += chunk));
  child.stderr.on("data", (chunk) => (running.stderr += chunk));
  onTestFinished(async () => {
    child.kill(stopWith);
    await running.exited;
  });
  return running;
}

export const launchBridge = (args, env = {}) =>
  launch(
    process.execPath,
    ["--import", "tsx", "packages/cli/src/main.ts", "bridge", "--port", "0", ...args],
    { env },
  );

/** Runs `isokafka bridge` until it is listening. */
export async function bridgeProcess(args, env = {}) {
  const running = launchBridge(args, env);
  await Promise.race([once(running.child.stdout, "data"), running.exited]);
  const [url, port] = /wss?:\S+:(\d+)/.exec(running.stdout) ?? expect.unreachable(running.stderr);
  return Object.assign(running, { url, port: Number(port) });
}

/** For a program that cannot pick a port and say which. */
export async function reservePort() {
  const lease = new PortLease();
  onTestFinished(() => lease.release());
  return lease.take();
}

export async function untilListening(port, running) {
  await expect
    .poll(async () => {
      const socket = connect(port, "127.0.0.1");
      const outcome = await once(socket, "connect").then(
        () => "listening",
        () => running.stderr,
      );
      socket.destroy();
      return outcome;
    })
    .toBe("listening");
}

/** The samples of a Prometheus text, by name and labels, without the bridge's prefix. */
export function samplesOf(metrics) {
  const samples = [...metrics.matchAll(/^isokafka_bridge_(\S+) (\d+)$/gm)];
  return Object.fromEntries(samples.map(([, name, value]) => [name, Number(value)]));
}
