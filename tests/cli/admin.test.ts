import { createAdmin } from "isokafka";
import { startBridge } from "isokafka/bridge";
import { describe, expect, it, onTestFinished } from "vitest";
import { brokers, connect, createTopic, numbered, uniqueName, write } from "../support/kafka.ts";
import { complaint, linesOf, output, run } from "./command.ts";

const json = async (args) => JSON.parse(await output(`${args} --json`));

describe("topics", () => {
  it("creates, alters, lists, describes and deletes", async () => {
    const topic = uniqueName();
    const client = connect();
    expect(
      await output(
        `topics create ${topic} -p 1 --set cleanup.policy=delete --set segment.ms=60000`,
      ),
    ).toBe(`"${topic}" is created.\n`);
    await complaint(`topics alter ${topic} --partitions 5 --set retention.ms=soon`);
    await output(
      `topics alter ${topic} --partitions 2 --set retention.ms=9000000 --unset segment.ms`,
    );
    await write(client, topic, numbered(12));
    const [{ id }] = await createAdmin(client).describeTopics([topic]);

    expect(linesOf(await output(`topics describe ${topic}`))).toEqual([
      `Topic:   ${topic}`,
      `Id:      ${id}`,
      "Configs: cleanup.policy=delete  retention.ms=9000000",
      "",
      "PARTITION  LEADER  REPLICAS  IN-SYNC  OFFLINE  START  END",
      "        0       1  1         1        -            0   12",
      "        1       1  1         1        -            0    0",
    ]);
    expect(await output("topics")).toMatch(new RegExp(`^${topic} +2 +1 +0 +0$`, "m"));
    expect(await json(`topics delete ${topic}`)).toEqual([{ name: topic, deleted: true }]);
  });

  it("shows what succeeded beside the cause of what failed", async () => {
    const topic = await createTopic(connect());
    const absent = uniqueName();

    expect(await run(`topics delete ${absent} ${topic}`)).toMatchObject({
      status: 1,
      stdout: `"${topic}" is deleted.\n`,
      stderr: `isokafka: There is no topic "${absent}" to delete. To allow for that, give --if-exists.\n`,
    });
  });
});

describe("groups", () => {
  it("resets, describes with lag, lists and deletes", async () => {
    const client = connect();
    const topic = await createTopic(client, { partitions: 2 });
    await write(client, topic, numbered(10));
    const group = uniqueName("日本\u001b[2J");
    const shown = group.replace("\u001b", "\\u001b");
    await output(`groups reset ${group} --topic ${topic} --to latest`);
    await output(`groups reset ${group} --to -4`);
    expect((await run(`groups reset ${group} --to earliest --dry-run`)).stderr).toContain(
      "nothing was changed",
    );

    expect(await json(`groups describe ${group}`)).toMatchObject([
      {
        group,
        state: "empty",
        lag: "4",
        partitions: [{ offset: "6", endOffset: "10" }, { lag: "0" }],
      },
    ]);
    const [heading, ...rows] = linesOf(await output("groups"));
    const row = rows.find((line) => line.startsWith(shown));
    expect(row.split(/ +/)).toEqual([shown, "classic", "empty", "0", "4", topic]);
    // Each of the two ideographs takes two cells.
    expect(row.indexOf("classic") + 2).toBe(heading.indexOf("TYPE"));
    expect(await output(`groups delete ${group}`)).toBe(`"${shown}" is deleted.\n`);
  });
});

describe("cluster", () => {
  it("shows the id, the brokers and an estimate of their release", async () => {
    const { id } = await createAdmin(connect()).describeCluster();
    const shown = await output(`cluster --api-versions -b ${brokers.join()}`, { env: {} });

    expect(shown).toMatch(
      new RegExp(`^Cluster: +${id}\nController: 1\nFeatures: .*metadata.version=\\d+`),
    );
    expect(shown).toMatch(new RegExp(`ESTIMATED-RELEASE\n +1  ${brokers.join()}  -     4\\.4\n`));
    expect(shown).toMatch(/^Metadata +0-13$/m);
  });
});

describe("the command", () => {
  it("goes through a proxy, or says that it refused", async () => {
    const proxy = await startBridge({ brokers, port: 0, token: "a-long-enough-secret" });
    onTestFinished(() => proxy.close());
    const via = (password) => `topics --proxy http://anyone:${password}@${new URL(proxy.url).host}`;

    expect(await output(via("a-long-enough-secret"))).toMatch(/^TOPIC /);
    expect(await complaint(via("hunter2"))).toMatch(/^(?!.*hunter2).*proxy/);
  });

  it("has examples in its help", async () => {
    for (const command of ["", "tail", "produce", "topics", "groups reset", "cluster"])
      expect(await output(`${command} --help`.trim())).toMatch(/\nExamples:\n[^]*  isokafka /);
  });

  it.for([
    ["tial x", "unknown command 'tial' (Did you mean tail?)"],
    ["topics creat x", 'topics has no command "creat". Did you mean "create"?'],
    ["tail x --pasword=hunter2", /^unknown option '--pasword'( \(Did you mean.*)?$/],
    ["tail x --from 2024-02-30", "Give earliest, latest, -N"],
    ["tail x --from 1700000000", "Give earliest, latest, -N"],
    ["tail x --group g --from -5", "use `groups reset`"],
    ["tail missing-topic", 'The topic "missing-topic" does not exist.'],
    ["produce x missing.txt", 'Cannot read "missing.txt": there is no such file.'],
    ["groups describe missing-group", 'There is no group "missing-group"'],
    ["topics --username app", "Credentials need --sasl"],
    ["topics --tls", /\(given in --brokers\).*TLS/],
  ])("fails with one line for `%s`", async ([args, cause]) => {
    expect(await complaint(args)).toMatch(cause);
  });

  it("asks for brokers when it has none", async () => {
    expect(await complaint("topics", { env: { ISOKAFKA_BROKERS: "" } })).toMatch(
      /^Give --brokers or --bridge/,
    );
  });
});
