import { fork } from "node:child_process";
import { existsSync } from "node:fs";
import { expect, onTestFinished, test } from "vitest";
import { isRunning } from "./is-running.ts";

test("a killed parent leaves no broker and no folder", { timeout: 120_000 }, async () => {
  const owner = fork(new URL("cluster-owner.ts", import.meta.url), {
    execArgv: ["--import", "tsx"],
  });
  onTestFinished(() => void owner.kill("SIGKILL"));
  const { pid, folder } = await new Promise<{ pid: number; folder: string }>((resolve, reject) => {
    owner.once("message", resolve);
    owner.once("exit", () => reject(new Error("The cluster's owner ended early.")));
  });
  expect(isRunning(pid)).toBe(true);
  expect(existsSync(folder)).toBe(true);

  owner.kill("SIGKILL");

  await expect.poll(() => isRunning(pid), { timeout: 10_000 }).toBe(false);
  await expect.poll(() => existsSync(folder), { timeout: 10_000 }).toBe(false);
});
