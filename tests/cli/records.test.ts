import { createAdmin, createProducer } from "isokafka";
import { startBridge } from "isokafka/bridge";
import { describe, expect, it, onTestFinished } from "vitest";
import { runJava } from "../../tools/kafka/java.ts";
import { askKafka } from "../admin/witnesses.ts";
import { run as runProgram } from "../support/child.ts";
import {
  brokers,
  bytesOf,
  connect,
  createTopic,
  numbered,
  range,
  readAll,
  readValues,
  uniqueName,
  write,
} from "../support/kafka.ts";
import { complaint, fileWith, linesOf, output, program, run, start } from "./command.ts";

async function setUp(values = [], options = {}) {
  const client = connect();
  const topic = await createTopic(client, { partitions: 1, ...options });
  await write(client, topic, values);
  return { client, topic };
}

const keptForEver = { partitions: 3, configs: { "retention.ms": -1 } };
const everyByte = Uint8Array.from(range(256));
const hostile = "\u001b[2J\u0007\u007f\u009b\u202e\r\n\tend";

async function fillWithOddRecords(client, topic) {
  await using producer = createProducer(client);
  const records = [
    {
      key: everyByte,
      value: everyByte,
      headers: [
        ["same", everyByte],
        ["same", null],
        [hostile, ""],
      ],
    },
    { key: null, value: null },
    { key: "", value: "" },
    { key: "\ufeffmarked", value: hostile },
    { key: "{}", value: '{"base64":"AA=="}' },
    { value: Uint8Array.of(0xed, 0xa0, 0x80) },
  ];
  await producer.sendMany(
    records.map((record, index) => ({
      ...record,
      topic,
      partition: index % 3,
      timestamp: index * 1000,
    })),
  );
}

/** Runs the command with a terminal for its output, and gives what that showed. */
function onTerminal(args) {
  const command = [process.execPath, program, ...args.split(" "), "-b", brokers.join()];
  const line = `${command.map((word) => `'${word}'`).join(" ")} || true`;
  const flags =
    process.platform === "linux"
      ? ["-qc", line, "/dev/null"]
      : ["-q", "/dev/null", "sh", "-c", line];
  return runProgram("script", flags, { input: "" });
}

describe("tail --json into produce --json", () => {
  it("copies a topic exactly, through the bridge too", async () => {
    const { client, topic } = await setUp([], keptForEver);
    const copy = await createTopic(client, keptForEver);
    await fillWithOddRecords(client, topic);
    const bridge = await startBridge({ brokers, port: 0, token: "a-long-enough-secret" });
    onTestFinished(() => bridge.close());

    const env = { ISOKAFKA_BRIDGE: bridge.url, ISOKAFKA_BRIDGE_TOKEN: "a-long-enough-secret" };
    const input = await output(`tail ${topic} --until end --json`, { env });
    await output(`produce ${copy} --json`, { input, env });

    const contents = async (name) =>
      (await readAll(client, name, { key: undefined, value: undefined }))
        .map((record) => ({ ...record.toJSON(), topic: "" }))
        .sort((left, right) => left.timestamp - right.timestamp);
    expect(await contents(topic)).toHaveLength(6);
    expect(await contents(copy)).toEqual(await contents(topic));
  });

  it("copies timestamps in the wrong unit, and those beside them exactly", async () => {
    // No limit is the default before Kafka 4.0.
    const longMax = "9223372036854775807";
    const configs = { "retention.ms": -1, "message.timestamp.after.max.ms": longMax };
    const { client, topic } = await setUp([], { configs });
    const copy = await createTopic(client, { partitions: 1, configs });
    const times = ["1730000000123456789", "1748770200001", longMax, "1748770200002"];
    await runJava(new URL("WriteTimestamps.java", import.meta.url), [
      brokers.join(),
      topic,
      ...times,
    ]);

    const input = await output(`tail ${topic} --until end --json`);
    await output(`produce ${copy} --json`, { input });

    expect(linesOf(input).map((line) => JSON.parse(line).timestamp)).toEqual(times.map(Number));
    const flags = `--topic ${copy} --partition 0 --offset earliest --max-messages 4 --formatter-property print.timestamp=true`;
    expect(
      (await askKafka(brokers, "consumer.ConsoleConsumer", flags)).match(/(?<=CreateTime:)\d+/g),
    ).toEqual(["1730000000123456768", ...times.slice(1)]);
    expect(
      await complaint(`produce ${copy} --json`, { input: `{"value":"","timestamp":${times[0]}}` }),
    ).toContain("not a whole number of epoch milliseconds");
  });

  it("names --repartition when the copy has fewer partitions", async () => {
    const { client, topic } = await setUp();
    const input = '{"partition":2,"value":"a"}';

    expect(await complaint(`produce ${topic} --json`, { input })).toMatch(
      /^Line 1 is for partition 2.*--repartition/,
    );
    await output(`produce ${topic} --json --repartition`, { input });
    expect(await readValues(client, topic)).toEqual(["a"]);
  });
});

describe("tail", () => {
  it("starts at the last records or at a time, and stops at a count", async () => {
    const { client, topic } = await setUp([], keptForEver);
    await using producer = createProducer(client);
    const noon = Date.parse("2024-05-01T12:00Z");
    await producer.sendMany(
      range(5).map((hour) => ({
        topic,
        partition: 1,
        value: `${hour}`,
        timestamp: noon + hour * 3_600_000,
      })),
    );
    await producer.send({ topic, partition: 1, value: "now" });
    const env = { ISOKAFKA_BROKERS: brokers.join(), TZ: "Europe/Berlin" };
    const from = async (flags) => linesOf(await output(`tail ${topic} ${flags}`, { env })).join();

    expect(await from("--from -2 --until end")).toBe("4,now");
    expect(await from("--from 2024-05-01T17:00 --count 2")).toBe("3,4");
    expect(await from(`-o ${noon + 1} -c 1 -p 1`)).toBe("1");
    expect(await from("--from 1h --until end")).toBe("now");
  });

  it("follows new records alone by default, until it is interrupted", async () => {
    const { client, topic } = await setUp(["old"]);
    const tail = start(`tail ${topic}`);
    await expect.poll(() => write(client, topic, ["new"]).then(tail.stdout)).not.toBe("");
    tail.child.kill("SIGINT");

    expect(await tail.ended).toMatchObject({
      status: 0,
      stderr: "",
      stdout: expect.stringMatching(/^(new\n)+$/),
    });
  });

  it("escapes control characters in every format", async () => {
    const { client, topic } = await setUp([], keptForEver);
    await fillWithOddRecords(client, topic);

    for (const flags of ["-K :", "--details", "--json"]) {
      const lines = linesOf(await output(`tail ${topic} --until end ${flags}`));
      expect(lines).toHaveLength(6);
      expect(lines.join("")).not.toMatch(/[\p{Cc}\u202e]/u);
      expect(lines.join("")).toContain(String.raw`\u001b[2J\u0007\u007f\u009b\u202e\r\n\tend`);
    }
  });

  it("gives raw bytes to a pipe, which produce takes back, but not to a terminal", async () => {
    const { client, topic } = await setUp();
    const input = Buffer.from("\xff=\x1b\r\n=\n", "latin1");
    await output(`produce ${topic} --raw -K =`, { input });

    expect(await readAll(client, topic, { key: undefined, value: undefined })).toMatchObject([
      { key: Uint8Array.of(0xff), value: bytesOf("\x1b\r") },
      { key: null, value: bytesOf("") },
    ]);
    expect((await run(`tail ${topic} --until end --raw -K =`)).bytes).toEqual(input);
    expect(await onTerminal(`tail ${topic} --until end --raw`)).toMatch(
      /^isokafka: --raw would let/,
    );
  });

  it("ends quietly when its pipe closes, and commits nothing that it could not print", async () => {
    const { client, topic } = await setUp(["unread"]);
    const group = uniqueName("group");
    for (const flags of ["--from earliest", `--group ${group}`]) {
      const tail = start(`tail ${topic} ${flags}`);
      tail.child.stdout.destroy();
      expect(await tail.ended).toMatchObject({ status: 0, stderr: "" });
    }
    expect(await output(`tail ${topic} --group ${group} --until end`)).toBe("unread\n");
    expect(await createAdmin(client).listGroupOffsets(group)).toMatchObject([{ offset: 1n }]);
  });

  it("in a group goes on exactly where it stopped", async () => {
    const { client, topic } = await setUp(numbered(5), { partitions: 2 });
    const inGroup = `tail ${topic} --group ${uniqueName("group")}`;

    expect(await output(`${inGroup} --count 2`)).toBe("0\n1\n");
    const following = start(inGroup);
    await expect.poll(following.stdout).toBe("2\n3\n4\n");
    following.child.kill("SIGTERM");
    expect((await following.ended).status).toBe(0);
    // This partition then ends with a marker, which no record reaches.
    await createProducer(client, { transactionalId: uniqueName() }).transaction((transaction) =>
      transaction.send({ topic, partition: 1, value: "5" }),
    );
    await expect.poll(() => readValues(client, topic)).toContain("5");
    expect(await output(`${inGroup} --until end`)).toBe("5\n");
  });
});

describe("produce", () => {
  it("reads a file that Windows saved as it would a clean one", async () => {
    const { client, topic } = await setUp();
    const file = await fileWith(
      Buffer.from("\ufeffé\tone\r\n\r\n  \r\n日本\ttwo\tthree", "utf16le"),
    );
    await output(["produce", topic, file, "-K", "\\t", "-H", "source=a=b", "-z", "lz4"]);

    const headers = [["source", bytesOf("a=b")]];
    expect(await readAll(client, topic)).toMatchObject([
      { key: "é", value: "one", headers },
      { key: "日本", value: "two\tthree", headers },
    ]);
  });

  it("writes each line as it arrives, and says how far it got if interrupted", async () => {
    const { client, topic } = await setUp();
    const producing = start(`produce ${topic}`);
    producing.child.stdin.write("a\nhalf a li");
    await expect.poll(() => readValues(client, topic)).toEqual(["a"]);
    producing.child.kill("SIGINT");

    expect(await producing.ended).toMatchObject({
      status: 130,
      stderr: "isokafka: Interrupted. 1 record was written.\n",
    });
    expect(await readValues(client, topic)).toEqual(["a"]);
  });

  it("keeps the order of a long input, and shows progress on a terminal", async () => {
    const { client, topic } = await setUp();
    const values = numbered(50_000).map((value) => value.padStart(50));
    const shown = await onTerminal(`produce ${topic} ${await fileWith(values.join("\n"))}`);

    expect(shown).toMatch(/records written so far.*50,000 records were written\.\r\n$/s);
    expect((await readValues(client, topic)).join()).toBe(values.join());
  });

  it.for([
    ["--json", '{"value":', "is not valid JSON"],
    [
      "--json",
      '{"vaule":"c"}',
      'has "vaule", which is no field of a record. Did you mean "value"?',
    ],
    ["--json", '{"value":{"base64":"*"}}', "has a value that is not valid base64"],
    ["--json", '{"value":1,"timestamp":"2025-06-01T09:30"}', "has a timestamp with no time zone"],
    ["--max-record-bytes 200", "c".repeat(201), "makes a record of 201 bytes"],
    ["-K :", "c", 'has no ":" after its key'],
    ["--acks all", "caf\xe9", "is not text in UTF-8. Name its encoding"],
  ])("stops at a bad line, with all before it written (%#)", async ([flags, bad, problem]) => {
    const { client, topic } = await setUp();
    const good = '{"value":"a"}';
    const input = Buffer.from([good, "", good, bad, good].join("\n"), "latin1");
    const cause = await complaint(`produce ${topic} ${flags}`, { input });

    expect(cause).toContain(`Line 4 ${problem}`);
    expect(cause).toMatch(/ 2 records were written\.$/);
    expect(await readAll(client, topic)).toHaveLength(2);
  });

  it("warns once of timestamps that look like seconds", async () => {
    const { topic } = await setUp();
    const input = '{"value":"a","timestamp":1750000000}\n'.repeat(2);

    expect(await run(`produce ${topic} --json`, { input })).toMatchObject({
      status: 0,
      stderr: expect.stringMatching(/^isokafka: Line 1 has a timestamp in 1970[^\n]*\n$/),
    });
  });

  it("names the line that the broker refused, without waiting for more input", async () => {
    const { client, topic } = await setUp([], { configs: { "max.message.bytes": 200 } });
    const producing = start(`produce ${topic}`);
    producing.child.stdin.write(`small\n${"x".repeat(500)}\n`);
    const { status, stderr } = await producing.ended;

    expect(status).toBe(1);
    expect(stderr).toMatch(
      /^isokafka: Line 2 failed\..*MESSAGE_TOO_LARGE.* 1 record was written\.\n$/,
    );
    expect(await readValues(client, topic)).toEqual(["small"]);
  });
});
