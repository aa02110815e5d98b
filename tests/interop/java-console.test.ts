import { createProducer } from "isokafka";
import { describe, expect, it } from "vitest";
import { runTool } from "../../tools/kafka/java.ts";
import { brokers, bytesOf, connect, createTopic, range, readAll } from "../support/kafka.ts";

const settings = (flag, properties) =>
  Object.entries(properties).flatMap(([name, value]) => [flag, `${name}=${String(value)}`]);

function produceWithJava(topic, lines, properties) {
  const args = [
    "--bootstrap-server",
    brokers[0],
    "--topic",
    topic,
    ...settings("--reader-property", properties),
  ];
  return runTool("ConsoleProducer", args, { input: `${lines.join("\n")}\n` });
}

describe("Java's console tools", () => {
  it("write keys, values, headers and nulls that we read", async () => {
    const client = connect();
    const topic = await createTopic(client, { partitions: 1 });
    const lines = ["a:1,a:NIL,b:\tkey\tżółć 🦊", "NIL\tNIL\t", "NIL\t\tNIL"];
    await produceWithJava(topic, lines, {
      "parse.key": true,
      "parse.headers": true,
      "null.marker": "NIL",
    });

    expect(
      (await readAll(client, topic)).map(({ key, value, headers }) => [key, value, headers]),
    ).toEqual([
      [
        "key",
        "żółć 🦊",
        [
          ["a", bytesOf("1")],
          ["a", null],
          ["b", bytesOf("")],
        ],
      ],
      [null, "", []],
      ["", null, []],
    ]);
  });

  it("read the keys, values, headers, nulls and timestamps that we write", async () => {
    const client = connect();
    const topic = await createTopic(client, { partitions: 1 });
    const timestamp = Date.now();
    await createProducer(client).sendMany([
      {
        topic,
        timestamp,
        key: "key",
        value: "żółć 🦊",
        headers: [
          ["a", "1"],
          ["a", null],
          ["b", ""],
        ],
      },
      { topic, timestamp: timestamp - 5000, key: null, value: "" },
      { topic, timestamp: timestamp + 1, key: "", value: null },
    ]);
    const shown = {
      "print.timestamp": true,
      "print.key": true,
      "print.headers": true,
      "null.literal": "NIL",
    };
    const where = [
      "--bootstrap-server",
      brokers[0],
      "--topic",
      topic,
      "--partition",
      "0",
      "--offset",
      "earliest",
    ];
    const output = await runTool("consumer.ConsoleConsumer", [
      ...where,
      "--max-messages",
      "3",
      ...settings("--formatter-property", shown),
    ]);

    expect(output.split("\n").slice(0, 3)).toEqual([
      `CreateTime:${timestamp}\ta:1,a:NIL,b:\tkey\tżółć 🦊`,
      `CreateTime:${timestamp - 5000}\tNO_HEADERS\tNIL\t`,
      `CreateTime:${timestamp + 1}\tNO_HEADERS\t\tNIL`,
    ]);
  });

  it("place keys on the same partitions as we do", async () => {
    const client = connect();
    const topic = await createTopic(client, { partitions: 7 });
    const keys = [
      "",
      ...range(1000).map((index) =>
        `${index}${"é·k".slice(0, index % 4)}`.repeat(1 + (index % 70)),
      ),
    ];
    await produceWithJava(
      topic,
      keys.map((key) => `${key}\tjava`),
      { "parse.key": true },
    );
    const byJava = new Map(
      (await readAll(client, topic)).map(({ key, partition }) => [key, partition]),
    );

    const results = await createProducer(client).sendMany(
      keys.map((key) => ({ topic, key, value: "ours" })),
    );
    expect(Array.from(results, ({ partition }) => partition)).toEqual(
      keys.map((key) => byJava.get(key)),
    );
  });
});
