import { readFile } from "node:fs/promises";
import axe from "axe-core";
import { createAdmin, createProducer } from "isokafka";
import { createRegistry } from "isokafka/registry";
import { createTestRegistry } from "isokafka/testing";
import { describe, expect, it } from "vitest";
import {
  bytesOf,
  connect,
  createTopic,
  numbered,
  range,
  readAll,
  uniqueName,
  write,
} from "../support/kafka.ts";
import {
  button,
  expectRows,
  expectText,
  expectValues,
  routeOf,
  rowsOf,
  status,
  useConsole,
} from "./console-support.ts";

const { open } = useConsole();
const raw = { key: undefined, value: undefined };
const contentsOf = async (client, topic) =>
  (await readAll(client, topic, raw)).map(({ key, value, headers }) => ({ key, value, headers }));
const link = (page, name) => page.getByRole("link", { name, exact: true });

async function topicWith(records, options = {}) {
  const client = connect();
  const topic = await createTopic(client, { partitions: 1, ...options });
  await createProducer(client).sendMany(records.map((record) => ({ topic, ...record })));
  return { client, topic, admin: createAdmin(client) };
}

const orderSchema = (...more) => ({
  type: "record",
  name: "Order",
  fields: [{ name: "id", type: "long" }, ...more],
});

/** A topic with one Avro record, whose subject has two versions. */
async function avroTopic() {
  const { client, topic, admin } = await topicWith([]);
  const { options } = createTestRegistry();
  const registry = createRegistry(options);
  const value = registry.avro({ schema: orderSchema(), autoRegister: true });
  await createProducer(client, { value }).send({
    topic,
    key: Uint8Array.of(0, 0, 0, 0, 0, 0, 1, 0),
    value: { id: 9007199254740993n },
  });
  await registry.register(`${topic}-value`, {
    schema: orderSchema({ name: "note", type: "string", default: "" }),
  });
  return { client, topic, admin, options, registry };
}

describe("the console's records", () => {
  it("are decoded, searched and written by their schemas, whose versions can be compared", async () => {
    const { client, topic, options, registry } = await avroTopic();
    const plain = await open({ topic });
    await expectValues(plain).toEqual([expect.stringMatching(/^schema id 1 /)]);

    const page = await open({ topic, q: "id>9007199254740992" }, { registry: options });
    await expectValues(page).toEqual(['{"id":9007199254740993}']);
    expect((await rowsOf(page.getByRole("grid")))[0][3]).toBe("256 int64");
    await page.keyboard.press("n");
    await page.getByRole("button", { name: "Schema", pressed: true }).waitFor();
    await page.getByLabel("Value").fill('{"id":"two"}');
    await button(page, "Send").click();
    await expectText(page.getByRole("alert")).toContain("id");
    await page.getByLabel("Value").fill('{"id":2,"note":"hi"}');
    await button(page, "Send").click();
    await expectText(status(page, "Notice")).toContain("offset 1");
    expect((await readAll(client, topic, { value: registry.decoder() }))[1].value).toEqual({
      id: 2n,
      note: "hi",
    });

    await button(page, "Produce a file").click();
    await page.locator("input[type=file]").setInputFiles({
      name: "a.json",
      mimeType: "application/json",
      buffer: Buffer.from('{"id":3}'),
    });
    await expectText(status(page, "Preview")).toContain("1 record");
    await button(page, "Send").click();
    await expectText(status(page, "Notice")).toContain("offset 2");
    expect((await readAll(client, topic, { value: registry.decoder() }))[2].value).toEqual({
      id: 3n,
      note: "",
    });

    await link(page, "Schemas").click();
    await link(page, `${topic}-value`).click();
    await page.getByLabel("Compare with").selectOption("1");
    await expectText(page.locator("ins")).toMatch(/\+ +"name": "note"/);
    const limited = await open(
      { view: "schemas" },
      { registry: options, policy: { topics: ["other"] } },
    );
    await limited.getByText("No schemas yet").waitFor();
  });

  it("start with the newest 50, whatever markers lie between, and history is no throughput", async () => {
    const { client, topic } = await topicWith([]);
    const producer = createProducer(client, { transactionalId: uniqueName() });
    for (const first of [0, 20, 40])
      await producer.transaction((each) =>
        each.sendMany(numbered(20, first).map((value) => ({ topic, value }))),
      );
    await expect.poll(() => readAll(client, topic)).toHaveLength(60);
    const page = await open({ topic }, {}, { timezoneId: "Asia/Kolkata" });
    await expectText(page.locator(".counts")).toBe("Live50 in view");

    await page.keyboard.press("ArrowUp");
    await expectText(page.getByRole("complementary")).toMatch(/\d UTC\+5:30.*59/);
    await page.keyboard.press("Home");
    await expectText(page.locator("pre")).toBe("10");
  });

  it("are searched through the whole topic, with the match in view, and exported", async () => {
    const padding = Object.fromEntries(range(60).map((index) => [`field${index}`, index]));
    const records = range(300).map((index) => ({
      key: `=k${index}`,
      value: JSON.stringify({ ...padding, total: index, city: index === 7 ? "Oslo" : "Rome" }),
    }));
    const { topic } = await topicWith(records);
    const page = await open({ search: topic });
    await expectRows(page, "Topics").toHaveLength(1);
    await page.getByLabel("Search topics").press("Enter");
    await page.getByLabel("Search records").fill("city=Oslo total<10");
    await expectText(page.locator(".counts")).toBe("Live1 in view300 searched");
    await expectValues(page).toEqual([expect.stringMatching(/^….{12}"total":7,"city":"Oslo"/)]);
    await page.getByLabel("Search records").press("Enter");
    const [area, mark] = [page.locator(".detail-body"), page.locator("pre mark").first()];
    await expect
      .poll(
        async () =>
          (await mark.boundingBox()).y -
          (await area.boundingBox()).y -
          (await area.boundingBox()).height,
      )
      .toBeLessThan(0);

    await button(page, "Show city as a column").click();
    await button(page, "Chart total").click();
    await expectText(page.getByRole("region", { name: "Field" })).toBe("7total");
    expect((await rowsOf(page.getByRole("grid")))[0][4]).toBe("Oslo");
    await page.getByLabel("Start from").selectOption("latest");
    await button(page, "Export records").click();
    await page.getByRole("dialog").getByLabel("Records").selectOption("all");
    await page.getByRole("dialog").getByLabel("Format").selectOption("csv");
    const [download] = await Promise.all([
      page.waitForEvent("download"),
      button(page, "Export").click(),
    ]);
    expect((await readFile(await download.path(), "utf8")).split("\r\n")).toEqual([
      '\ufeff"time","partition","offset","key","city","value","headers"',
      expect.stringContaining(`Z","0","7","'=k7","Oslo","{""field0"":0,`),
      "",
    ]);
  });

  it("keep their bytes when resent, edited, or exported and produced again", async () => {
    const odd = {
      key: Uint8Array.of(0xff),
      value: "a\r\nb",
      headers: [
        ["bin", Uint8Array.of(0xfe)],
        ["none", null],
      ],
    };
    const { client, topic } = await topicWith([odd]);
    const [original] = await contentsOf(client, topic);
    const page = await open({ topic, record: "0-0" });
    await button(page, "Resend").click();
    await button(page, "Send").click();
    await expectValues(page).toHaveLength(2);
    await button(page, "Edit and resend").click();
    await page.getByRole("dialog").getByLabel("Value").fill("edited");
    await page.keyboard.press("Escape");
    await button(page, "Edit and resend").click();
    await button(page, "Send").click();
    await expectValues(page).toHaveLength(3);
    const three = [original, original, { ...original, value: bytesOf("edited") }];
    expect(await contentsOf(client, topic)).toEqual(three);

    await button(page, "Export records").click();
    const [download] = await Promise.all([
      page.waitForEvent("download"),
      button(page, "Export").click(),
    ]);
    await button(page, "Produce a file").click();
    await page.locator("input[type=file]").setInputFiles(await download.path());
    await expectText(status(page, "Preview")).toContain("3 records, from an export");
    await button(page, "Send").click();
    await expectText(status(page, "Notice")).toBe("Wrote 3 records.");
    expect(await contentsOf(client, topic)).toEqual([...three, ...three]);
  });

  it("keep their Protobuf message and their line breaks when edited, and a new key finds its partition", async () => {
    const { client, topic } = await topicWith([{ key: "a", value: "x\r\ny", partition: 0 }]);
    const { options } = createTestRegistry();
    const registry = createRegistry(options);
    const schema =
      'syntax = "proto3"; message A { string city = 1; } message B { string city = 1; }';
    const value = registry.protobuf({ schema, message: "B", autoRegister: true });
    await createProducer(client, { value }).send({ topic, value: { city: "Oslo" } });
    const page = await open({ topic, record: "0-0" }, { registry: options });
    const dialog = page.getByRole("dialog");
    await button(page, "Edit and resend").click();
    await dialog.getByLabel("Key").fill("b");
    expect(await dialog.getByLabel("Partition").inputValue()).toBe("");
    await dialog.getByLabel("Value").fill("x\nz");
    await button(page, "Send").click();
    await expectValues(page).toHaveLength(3);
    await page.keyboard.press("ArrowDown");
    await expectText(page.locator("pre")).toContain("Oslo");
    await button(page, "Edit and resend").click();
    await dialog.getByLabel("Value").fill('{"city":"Bodø"}');
    await button(page, "Send").click();
    await expectValues(page).toHaveLength(4);

    const [, , text, edited] = await contentsOf(client, topic);
    expect(text.value).toEqual(bytesOf("x\r\nz"));
    expect(await registry.decoder().deserialize(edited.value)).toMatchObject({
      $typeName: "B",
      city: "Bodø",
    });
  });

  it("make a table that follows its topic and sorts", async () => {
    const rows = [
      ["a", 1],
      ["b", 20],
      ["a", 100],
      ["c", 3],
    ].map(([key, left]) => ({ key, value: JSON.stringify({ left }) }));
    const { client, topic } = await topicWith(rows, { configs: { "cleanup.policy": "compact" } });
    const page = await open({ topic, tab: "table" });
    const shown = async () =>
      (await rowsOf(page.getByRole("table"))).map(([key, left]) => key + left).join();
    await expect.poll(shown).toBe("a100,b20,c3");
    await button(page, "left").click();
    await createProducer(client).send({ topic, key: "b", value: null });

    await expect.poll(shown).toBe("c3,a100");
  });
});

describe("the console changes", () => {
  it("a group's offsets to those that it previews, and deletes the group", async () => {
    const { client, topic, admin } = await topicWith([]);
    await write(client, topic, numbered(10));
    const group = uniqueName("group");
    await admin.setGroupOffsets(group, [{ topic, partition: 0, offset: 7n }]);
    const page = await open({ topic, tab: "consumers" });
    await expectRows(page, "Consumers").toEqual([[group, "Empty", "0", "3"]]);
    await link(page, group).click();
    await expectText(page.getByRole("region", { name: "Lag over time" })).toMatch(/^3 behind/);
    await admin.addPartitions([{ topic, totalPartitions: 2 }]);
    await button(page, "Reset offsets").click();
    await expectRows(page, "Preview").toEqual([
      [topic, "0", "7", "0"],
      [topic, "1", "–", "0"],
    ]);
    await page.getByLabel("Move to").selectOption("shift");
    await page.getByLabel("Number").fill("-2");
    await expectText(page.getByRole("dialog")).toContain("read 2 records again, and skip 0");
    expect(await admin.listGroupOffsets(group)).toMatchObject([{ offset: 7n }]);
    await button(page, "Reset").click();
    await expect.poll(() => admin.listGroupOffsets(group)).toMatchObject([{ offset: 5n }]);

    await button(page, "Delete").click();
    await button(page, "Delete for good").click();
    await expect.poll(() => routeOf(page)).toEqual({ view: "groups" });
    expect(await admin.listGroupOffsets(group)).toEqual([]);
  });

  it("a topic's configuration, partitions and records, but nothing when it is read-only", async () => {
    const { client, topic } = await topicWith([{ value: "a" }, { value: "b" }]);
    const page = await open({ topic, tab: "configuration", search: "retention.ms" });
    await button(page, "Edit retention.ms").click();
    await page.getByLabel("Value").fill("24h");
    await expectText(page.getByRole("dialog")).toContain(
      `of ${topic} to 1 day 86400000. Kafka deletes`,
    );
    await button(page, "Save").click();
    await expectRows(page, "Configuration").toContainEqual([
      "retention.ms",
      "1 day 86400000",
      "topic",
      "",
    ]);
    await link(page, "Partitions").click();
    await button(page, "Empty the topic").click();
    await expectText(page.getByRole("dialog")).toContain("deletes the 2 records");
    await page.getByRole("dialog").getByRole("textbox").fill(topic);
    await button(page, "Delete the records").click();
    await button(page, "Add partitions").click();
    await button(page, "Add").click();
    await expectRows(page, "Partitions").toHaveLength(2);
    expect(await readAll(client, topic)).toEqual([]);

    const readOnly = await open({ topic, tab: "partitions" }, { policy: { readOnly: true } });
    for (const name of ["Add partitions", "Empty the topic", "Produce a file"])
      expect(await button(readOnly, name).getAttribute("aria-disabled")).toBe("true");
  });

  it("ACLs", async () => {
    const admin = createAdmin(connect());
    const name = uniqueName();
    const page = await open({ view: "acls", search: name });
    await button(page, "New ACL").click();
    await page.getByLabel("Principal").fill("User:reader");
    await page.getByLabel("Name").fill(name);
    await button(page, "Create").click();
    await expectRows(page, "ACLs").toEqual([
      ["User:reader", "allow read", "topic", name, "literal", "*", ""],
    ]);
    await page
      .getByRole("table")
      .getByRole("button", { name: /^Delete/ })
      .click();
    await button(page, "Delete for good").click();

    await expect.poll(() => admin.listAcls({ resourceName: name })).toEqual([]);
  });
});

it.for([
  ["light", 1280],
  ["dark", 390],
])(
  "every page passes axe and fits its window, %s and %i px wide",
  { timeout: 120_000 },
  async ([colorScheme, width]) => {
    const { topic, admin, options } = await avroTopic();
    const group = uniqueName("group");
    await admin.setGroupOffsets(group, [{ topic, partition: 0, offset: 0n }]);
    const [{ nodeId }] = (await admin.describeCluster()).brokers;
    const views = [
      [{ search: topic }, "tbody"],
      [{ topic, q: "id", columns: "id", chart: "id" }, "mark"],
      [{ topic, record: "0-0" }, "pre"],
      ...["table", "consumers", "partitions", "configuration"].map((tab) => [
        { topic, tab },
        "tbody",
      ]),
      [{ view: "groups", search: group }, "tbody"],
      [{ group }, "tbody", "Reset offsets"],
      [{ topic }, ".row:not(.heading)", "Produce"],
      [{ view: "schemas" }, "tbody"],
      [{ subject: `${topic}-value`, against: 1 }, "ins"],
      [{ view: "acls" }, "tbody, .empty"],
      [{ broker: nodeId, search: "log.retention" }, "[aria-label=Configuration]"],
      [{ view: "brokers" }, "tbody"],
    ];
    const page = await open(
      { search: topic },
      { registry: options },
      { colorScheme, viewport: { width, height: 800 } },
    );
    await page.locator("tbody").waitFor();
    await page.evaluate(axe.source);
    const problems = [];
    for (const [route, sign, action] of views) {
      const query = `?${new URLSearchParams(route)}`;
      await page.evaluate(
        `history.pushState(null, "", "${query}"); dispatchEvent(new Event("popstate")); new Promise(requestAnimationFrame)`,
      );
      await page.locator(sign).first().waitFor();
      if (action) await button(page, action).click();
      const { violations } = await page.evaluate("axe.run({ preload: false })");
      problems.push(
        ...violations.map(
          ({ id, nodes }) => `${query} ${id}: ${nodes[0].html} ${nodes[0].failureSummary}`,
        ),
      );
      if (await page.locator("main").evaluate((main) => main.scrollWidth > main.clientWidth))
        problems.push(`${query} is too wide`);
      if (action) await page.keyboard.press("Escape");
    }

    expect(problems).toEqual([]);
  },
);
