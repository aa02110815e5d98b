import { spawn } from "node:child_process";
import { once } from "node:events";
import { createConsumer, text } from "isokafka";
import { describe, expect, it, onTestFinished } from "vitest";
import { gather, newCluster, topic } from "./cluster.ts";

async function withKcat() {
  const setUp = newCluster({ brokers: 3, topics: { [topic]: 2 } });
  const brokers = (await setUp.cluster.listen()).join();
  function kcat(line, input = "") {
    const child = spawn("kcat", ["-b", brokers, "-q", "-u", ...line.split(" ")], {
      stdio: ["pipe", "pipe", "inherit"],
    });
    const exited = once(child, "close").then(([code]) => code);
    onTestFinished(async () => {
      child.kill("SIGKILL");
      await exited;
    });
    let output = "";
    child.stdout.on("data", (chunk) => (output += chunk));
    child.stdin.end(input);
    return { exited, lines: () => output.split("\n").filter(Boolean) };
  }
  return { ...setUp, kcat };
}

describe("kcat", () => {
  it("produces and consumes", async () => {
    const { kcat, send, stored } = await withKcat();
    const packed = "z".repeat(500);
    expect(
      await kcat(`-P -t ${topic} -p 0 -z zstd -X enable.idempotence=true`, `a\n${packed}\n`).exited,
    ).toBe(0);
    await send("ours");
    const reading = kcat(`-C -t ${topic} -e -X check.crcs=true -X fetch.wait.max.ms=20`);

    expect(await reading.exited).toBe(0);
    expect(reading.lines()).toEqual(["a", packed, "ours"]);
    expect(await stored()).toEqual(reading.lines());
  });

  it("shares a group with our consumer", async () => {
    const { kcat, client, send } = await withKcat();
    const consumer = createConsumer(client, {
      group: "billing",
      topics: [topic],
      value: text,
      assignors: ["range"],
      heartbeatIntervalMs: 100,
    });
    const ours = gather(consumer);
    const theirs = kcat(
      `-G billing -X auto.offset.reset=earliest -X heartbeat.interval.ms=100 ${topic}`,
    );
    await expect.poll(() => consumer.assignment()).toHaveLength(1);
    const [{ partition }] = consumer.assignment();
    await Promise.all([send("ours", partition), send("theirs", 1 - partition)]);

    await expect.poll(() => [ours, theirs.lines()]).toEqual([["ours"], ["theirs"]]);
  });
});
