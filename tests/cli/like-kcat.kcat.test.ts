// The same flags and files, given to kcat and to our command.

import { execFileSync } from "node:child_process";
import { createProducer } from "isokafka";
import { expect, it } from "vitest";
import { brokers, connect, createTopic, range, readAll } from "../support/kafka.ts";
import { run } from "./command.ts";

const kcat = (args, input = "") =>
  execFileSync("kcat", ["-b", brokers.join(), ...args], { input, timeout: 20_000 });
const newTopic = (client) =>
  createTopic(client, { partitions: 1, configs: { "retention.ms": -1 } });
const contentsOf = async (client, topic) =>
  (await readAll(client, topic, { key: undefined, value: undefined })).map(
    ({ key, value, headers }) => ({ key, value, headers }),
  );

async function filled() {
  const client = connect();
  const topic = await newTopic(client);
  const records = [
    {
      key: "é",
      value: "text",
      headers: [
        ["a", "1"],
        ["a", null],
      ],
    },
    { key: null, value: null },
    { key: "é", value: Uint8Array.from(range(256)), headers: [["ż", "ó"]] },
    { key: "", value: "" },
  ];
  await createProducer(client).sendMany(
    records.map((each, at) => ({ ...each, topic, timestamp: 1000 * (at + 1) })),
  );
  return { client, topic };
}

it.for([
  [["-f", String.raw`%t %p %o %T %K %k %S %R %s [%h] 100%%\t\x41\n`]],
  [["-o", "1", "-c", "2", "-K", ":", "-Z", "-D", ";;"]],
  [["-o", "s@1500", "-o", "e@4000", "-f", "%o,"]],
  [["-o", "-2", "-p", "0", "-f", "%o,"]],
])("tail prints what kcat prints for %j", async ([flags]) => {
  const { topic } = await filled();
  const args = ["-t", topic, "-e", "-q", ...flags];
  const expected = kcat(["-C", ...args]);

  expect(expected.length).toBeGreaterThan(0);
  expect((await run(["tail", ...args, "--raw"])).bytes).toEqual(expected);
});

it("produce --json reads kcat's dump, binary records too", async () => {
  const { client, topic } = await filled();
  const copy = await newTopic(client);
  const { stderr } = await run(`produce ${copy} --json`, {
    input: kcat(["-C", "-t", topic, "-eqJ"]),
  });

  expect(stderr).toBe("");
  expect(await contentsOf(client, copy)).toEqual(await contentsOf(client, topic));
  expect((await readAll(client, copy)).map(({ timestamp }) => timestamp)).toEqual([
    1000, 2000, 3000, 4000,
  ]);
});

it("produce writes what kcat writes", async () => {
  const client = connect();
  const [ours, theirs] = [await newTopic(client), await newTopic(client)];
  const [flags, input] = [["-D", ";", "-K", "=", "-Z", "-H", "h=1"], "a=1\n2;b=;=3;"];
  kcat(["-P", "-t", theirs, ...flags], input);
  await run(["produce", "-t", ours, ...flags], { input });

  expect(await contentsOf(client, ours)).toHaveLength(3);
  expect(await contentsOf(client, ours)).toEqual(await contentsOf(client, theirs));
});
