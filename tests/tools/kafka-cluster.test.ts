import { existsSync } from "node:fs";
import { afterAll, beforeAll, describe, expect, onTestFinished, test } from "vitest";
import { startKafka, type KafkaCluster } from "../../tools/kafka/cluster.ts";
import { runJava, runTool } from "../../tools/kafka/java.ts";
import { isPortFree } from "../../tools/kafka/ports.ts";
import { isRunning } from "./is-running.ts";

const timeout = 120_000;

describe("a real broker", { timeout }, () => {
  let kafka: KafkaCluster;

  beforeAll(async () => {
    kafka = await startKafka();
  }, timeout);

  afterAll(() => kafka.stop());

  test("keeps its data through a kill and a restart on another port", async () => {
    const node = kafka.nodes[0]!;
    const before = { pid: node.pid, port: node.port };
    const target = () => ["--bootstrap-server", kafka.brokers.join(","), "--topic", "kept"];
    await runTool("ConsoleProducer", target(), { input: "first\nzweiß\n" });

    await node.kill();
    expect(isRunning(before.pid)).toBe(false);
    await node.restart({ newPort: true });

    expect(node.port).not.toBe(before.port);
    expect(kafka.brokers).toEqual([`127.0.0.1:${node.port}`]);
    const range = ["--partition", "0", "--offset", "earliest", "--max-messages", "2"];
    const read = await runTool("consumer.ConsoleConsumer", [...target(), ...range]);
    expect(read.trimEnd().split(/\r?\n/)).toEqual(["first", "zweiß"]);
  });

  test("is not mistaken for a second one that asks for its port", async () => {
    const { port } = kafka.nodes[0]!;
    await expect(startKafka({ port })).rejects.toThrow(`Port ${port} is not available`);
  });

  test("quotes its log when it cannot start", async () => {
    const restart = kafka.nodes[0]!.restart({ properties: { "num.io.threads": "several" } });
    await expect(restart).rejects.toThrow(/ended while starting.*num\.io\.threads/s);
  });
});

test("stopping leaves no process, folder or listener", { timeout }, async () => {
  const kafka = await startKafka({ version: "0.10.2.2" });
  onTestFinished(() => kafka.stop());
  const node = kafka.nodes[0]!;
  expect(existsSync(kafka.folder)).toBe(true);
  const zooKeeperPort = Number(/zookeeper\.connect = [\d.]+:(\d+)/.exec(node.log())?.[1]);
  expect(await isPortFree(zooKeeperPort)).toBe(false);

  await kafka.stop();

  expect(isRunning(node.pid)).toBe(false);
  expect(existsSync(kafka.folder)).toBe(false);
  expect(await isPortFree(node.port)).toBe(true);
  expect(await isPortFree(zooKeeperPort)).toBe(true);
  await expect(node.restart()).rejects.toThrow("has been stopped");
});

describe("a Java witness", { timeout }, () => {
  const witness = new URL("Murmur.java", import.meta.url);

  test("has Kafka's classes, and its standard output to itself", async () => {
    expect((await runJava(witness, [], { input: "foobar" })).trimEnd()).toBe("-790332482");
  });

  test("that fails is reported with its standard error", async () => {
    await expect(runJava(witness, [], { input: "" })).rejects.toThrow("nothing to hash");
  });
});
