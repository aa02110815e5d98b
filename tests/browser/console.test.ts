import { createAdmin, createProducer, topicExists } from "isokafka";
import { describe, expect, it } from "vitest";
import {
  brokers,
  connect,
  createTopic,
  numbered,
  range,
  readAll,
  readValues,
  uniqueName,
  write,
} from "../support/kafka.ts";
import { deadAddress } from "../support/listeners.ts";
import {
  button,
  expectRows,
  expectText,
  expectValues,
  routeOf,
  shownValues,
  status,
  useConsole,
} from "./console-support.ts";

const { open, serve, visit } = useConsole();

async function topicWith(values, options = {}) {
  const client = connect();
  const topic = await createTopic(client, { partitions: 1, ...options });
  if (values.length > 0) await write(client, topic, values);
  return { client, topic };
}

describe("the console's tail", () => {
  it("starts from the last records, an offset or a time, and keeps that in the URL", async () => {
    const { client, topic } = await topicWith([], { partitions: 2 });
    const firstTime = Math.floor(Date.now() / 1000) * 1000 - 600_000;
    await createProducer(client).sendMany(
      range(8).map((index) => ({
        topic,
        partition: index % 2,
        value: String(index),
        timestamp: firstTime + index * 60_000,
      })),
    );
    const page = await open({ topic }, {}, { timezoneId: "Asia/Tokyo" });
    await expectValues(page).toEqual(numbered(8));

    await page.getByLabel("Start from").selectOption("last");
    await page.getByLabel("Records per partition").fill("1");
    await expectValues(page).toEqual(["6", "7"]);
    await page.getByLabel("Start from").selectOption("time");
    const inTokyo = new Date(firstTime + 5 * 60_000 + 9 * 3_600_000).toISOString().slice(0, 19);
    await page.getByLabel("Start time").fill(inTokyo.replace(/:00$/, ""));
    await expectValues(page).toEqual(["5", "6", "7"]);
    await page.getByLabel("Start from").selectOption("offset");
    await page.getByLabel("Start offset").fill("two");
    await expectText(page.getByRole("alert")).toContain("The offset must be a whole number");
    await page.getByLabel("Start offset").fill("2");
    await page.getByLabel("Partition", { exact: true }).selectOption("1");
    await expectValues(page).toEqual(["5", "7"]);

    expect(routeOf(page)).toEqual({ topic, from: "offset", offset: "2", partition: "1" });
    expect(page.url()).not.toContain("token");
    await page.reload();
    await expectValues(page).toEqual(["5", "7"]);
  });

  it("follows new records, filters those in view, and skips none while paused", async () => {
    const { client, topic } = await topicWith(["old"]);
    const producer = createProducer(client);
    const page = await open({ topic, from: "latest" });
    await page.getByText("Waiting for records").waitFor();
    await producer.sendMany([
      { topic, key: "a", value: "Red apple" },
      { topic, key: "ab", value: "plum", headers: { colour: "red" } },
      { topic, key: "b", value: "lime" },
    ]);
    await expectValues(page).toEqual(["Red apple", "plum", "lime"]);

    await page.keyboard.press("/");
    await page.keyboard.type("RED");
    await expectValues(page).toEqual(["Red apple", "plum"]);
    await page.getByLabel("Exact key").fill("a");
    await expectValues(page).toEqual(["Red apple"]);
    await page.getByLabel("Exact key").fill("b");
    await button(page, "Clear the filters").click();
    await expectValues(page).toEqual(["Red apple", "plum", "lime"]);

    await button(page, "Pause").click();
    await producer.send({ topic, value: "fig" });
    await page.getByText("5 records").waitFor();
    expect(await shownValues(page)).toEqual(["Red apple", "plum", "lime"]);
    await page.keyboard.press("p");
    await expectValues(page).toEqual(["Red apple", "plum", "lime", "fig"]);
  });

  it("holds 20,000 records, draws a screenful, and counts those it drops", async () => {
    const { client, topic } = await topicWith(numbered(50_000));
    const page = await open({ topic, from: "earliest" });
    const counts = page.locator(".counts");
    await expectText(counts).toMatch(/the view is full.*20,000 in view$/);
    expect((await shownValues(page))[0]).toBe("0");

    await button(page, "Resume").click();
    await expectText(counts).toBe("Live20,000 in view30,000 dropped from view");
    expect((await shownValues(page))[0]).toBe("30000");
    await button(page, "Newest").click();
    await write(client, topic, numbered(500, 50_000));
    await expectValues(page).toContain("50499");
    expect((await shownValues(page)).length).toBeLessThan(40);

    // Once the user scrolls back, what they are reading stays put as older rows go.
    await page.getByRole("grid").hover();
    await page.mouse.wheel(0, -3000);
    await expectValues(page).toContain("50399");
    await write(client, topic, numbered(500, 50_500));
    await expectText(counts).toContain("31,000 dropped");
    expect(await shownValues(page)).toContain("50399");

    const rateWhileWriting = async () => {
      await write(client, topic, ["more"]);
      return page.getByRole("region", { name: "Throughput" }).textContent();
    };
    await expect.poll(rateWhileWriting, { interval: 200 }).toMatch(/^[1-9][\d,]* records\/s/);
  });

  it("shows a record as JSON, text and hex, and never as markup", async () => {
    const { client, topic } = await topicWith([]);
    const markup = '<img src=x onerror="alert(1)">';
    const json = `{"id":12345678901234567890,"note":${JSON.stringify(markup)}}`;
    await createProducer(client).sendMany([
      { topic, key: markup, value: json, headers: [[markup, markup]] },
      { topic, value: Uint8Array.of(0, 0x41, 0xff) },
      { topic, value: "" },
      { topic, value: null },
    ]);
    const page = await open({ topic });
    const detail = page.getByRole("complementary", { name: "Record" });
    await expectValues(page).toEqual([json, "hex 00 41 ff", "empty", "null"]);

    await page.getByRole("grid").press("ArrowUp");
    await expectText(detail).toContain("tombstone");
    await page.keyboard.press("Home");
    await expectText(detail.locator("pre")).toBe(
      `{\n  "id": 12345678901234567890,\n  "note": ${JSON.stringify(markup)}\n}`,
    );
    expect(await detail.getByText(markup, { exact: true }).count()).toBe(3);
    expect(await page.locator("img").count()).toBe(0);
    await page.keyboard.press("ArrowDown");
    await expectText(detail.locator("pre")).toMatch(/^0000 {2}00 41 ff +\.A\.$/);
    await page.keyboard.press("Escape");
    await detail.waitFor({ state: "detached" });

    // A link names a record that the tail itself will not read.
    await page.goto(new URL(`/?topic=${topic}&from=latest&record=0-0`, page.url()).href);
    await button(page, "Text").click();
    await expectText(detail.locator("pre")).toBe(json);
  });

  it("catches up after a lost connection, and says when its token has lapsed", async () => {
    const { client, topic } = await topicWith(["before"]);
    const running = await serve();
    const page = await visit(running.url, { topic });
    let isDown = false;
    const sockets = [];
    await page.routeWebSocket(/kafka/, (socket) =>
      isDown ? socket.close({ code: 1001 }) : void sockets.push(socket, socket.connectToServer()),
    );
    await page.reload();
    await expectValues(page).toEqual(["before"]);

    isDown = true;
    await Promise.all(sockets.map((socket) => socket.close({ code: 1001 })));
    await expectText(status(page, "Connection")).toBe("Reconnecting");
    await expectText(page.getByRole("alert")).toContain("The connection is lost");
    await write(client, topic, ["during"]);
    isDown = false;
    await expectValues(page).toEqual(["before", "during"]);
    await expectText(status(page, "Connection")).toBe("Connected");

    await running.close();
    await serve({ port: Number(new URL(running.url).port) });
    await expectText(page.getByRole("alert")).toContain("The console has been restarted");
  });
});

describe("the console", () => {
  it("creates a topic, produces to it, counts its records and deletes it", async () => {
    const client = connect();
    const topic = uniqueName();
    const page = await open({ search: topic });
    const dialog = page.getByRole("dialog");
    await button(page, "New topic").click();
    await dialog.getByLabel("Name").fill(topic);
    await dialog.getByLabel("Partitions").fill("2");
    await dialog.getByLabel("Replicas").fill("5");
    await dialog.getByLabel("Configuration").fill("retention.ms=7200000");
    await button(page, "Create").click();
    await expectText(dialog.getByRole("alert")).toContain("INVALID_REPLICATION_FACTOR");
    await dialog.getByLabel("Replicas").fill("1");
    await button(page, "Create").click();
    await page.getByText("This topic is empty").waitFor();

    await page.keyboard.press("n");
    await page.keyboard.type("order-1");
    await dialog.getByLabel("Partition").selectOption("1");
    await dialog.getByLabel("Headers").fill("a=1=2\na=3");
    await dialog.getByLabel("Value").fill('{"total": 4');
    await button(page, "JSON").click();
    await button(page, "Send").click();
    await expectText(dialog.getByRole("alert")).toContain("The value is not JSON");
    await dialog.getByLabel("Value").fill('{"total": 4}');
    await page.keyboard.press("Control+Enter");
    await expectText(status(page, "Notice")).toBe("Written to partition 1 at offset 0.");
    await expectValues(page).toEqual(['{"total": 4}']);
    const [record] = await readAll(client, topic);
    expect(record).toMatchObject({ partition: 1, key: "order-1", value: '{"total": 4}' });
    expect(
      record.headers.map(([name, value]) => `${name}:${Buffer.from(value).toString()}`),
    ).toEqual(["a:1=2", "a:3"]);

    await page.getByRole("link", { name: "Configuration" }).click();
    await expectRows(page, "Configuration").toContainEqual([
      "retention.ms",
      "2 hours 7200000",
      "topic",
      "",
    ]);
    await page.evaluate(() => history.go(-2));
    await expectRows(page, "Topics").toEqual([
      [topic, "2", "1", "1", expect.stringMatching(/^\d+ B$/), "In sync"],
    ]);

    await page.getByRole("link", { name: topic }).click();
    await button(page, "Delete").click();
    await dialog.getByRole("textbox").fill("another");
    await button(page, "Delete for good").click();
    await expectText(dialog.getByRole("alert")).toContain("nothing was deleted");
    await dialog.getByRole("textbox").fill(topic);
    await button(page, "Delete for good").click();
    await expectText(status(page, "Notice")).toBe(`Deleted ${topic}.`);
    await expect.poll(() => topicExists(client, topic)).toBe(false);
  });

  it("leads from a group's lag to its unread records, and lists partitions and brokers", async () => {
    const { client, topic } = await topicWith(numbered(10));
    const group = uniqueName("group");
    const admin = createAdmin(client);
    await admin.setGroupOffsets(group, [{ topic, partition: 0, offset: 7n }]);
    await admin.deleteRecords([{ topic, partition: 0, offset: 2n }]);
    const page = await open({ view: "groups", search: group });

    await expectRows(page, "Groups").toEqual([[group, "Empty", "classic", topic, "0", "3"]]);
    await page.getByRole("link", { name: group }).click();
    await expectRows(page, "Lag").toEqual([[topic, "0", "7", "10", "3", "–"]]);
    await page.getByRole("link", { name: "7", exact: true }).click();
    await expectValues(page).toEqual(["7", "8", "9"]);
    await page.getByRole("link", { name: "Partitions" }).click();
    await expectRows(page, "Partitions").toEqual([expect.arrayContaining(["2", "10", "8"])]);
    await page.getByRole("link", { name: "Brokers" }).click();
    await expectRows(page, "Brokers").toEqual([expect.arrayContaining([brokers[0]])]);
  });

  it("explains what its policy forbids", async () => {
    const { client, topic } = await topicWith(["seen"]);
    const hidden = await createTopic(client);
    const page = await open({}, { policy: { readOnly: true, topics: [topic] } });
    await expectRows(page, "Topics").toEqual([[topic, "1", "1", "1", "–", "In sync"]]);
    await button(page, "New topic").focus();
    await expectText(page.getByRole("tooltip")).toMatch(/--read-only, so it cannot create topics/);

    await page.getByRole("link", { name: topic }).click();
    await expectValues(page).toEqual(["seen"]);
    await page.keyboard.press("n");
    await expectText(status(page, "Notice")).toMatch(/--read-only, so it cannot produce/);
    expect(await page.getByRole("dialog").count()).toBe(0);
    await page.getByRole("link", { name: "Brokers" }).click();
    await expectRows(page, "Brokers").toHaveLength(1);
    await page.getByRole("link", { name: "Groups" }).click();
    await page.getByText("only the groups that --group-prefix names").waitFor();

    await page.goto(new URL(`/?topic=${hidden}`, page.url()).href);
    await expectText(page.getByRole("alert")).toContain(`limited by --topics to: ${topic}`);
    expect(await readValues(client, topic)).toEqual(["seen"]);
  });

  it("asks for its token, and names a cluster that is not there", async () => {
    const address = await deadAddress();
    const { url } = await serve({ brokers: [address] });
    const page = await visit(url.replace(/token=.*/, "token=guess"));
    await page.getByText("token is not the current one").waitFor();

    await page.evaluate((link) => (location.hash = new URL(link).hash), url);
    await expectText(page.getByRole("alert")).toContain(address);
  });

  it("fits a phone, and follows the system's theme until one is chosen", async () => {
    const { topic } = await topicWith(["x".repeat(100_000)], { name: uniqueName("w".repeat(90)) });
    const phone = { viewport: { width: 360, height: 700 }, colorScheme: "dark" };
    const page = await open({ topic, record: "0-0" }, {}, phone);
    await page.getByText("The first 64.0 kB are shown").waitFor();
    const scheme = () => page.evaluate(() => getComputedStyle(document.body).colorScheme);

    const overflows = await page
      .locator("html, main, .detail-body")
      .evaluateAll((all) => all.map((element) => element.scrollWidth - element.clientWidth));
    expect(overflows).toEqual([0, 0, 0]);
    expect(await scheme()).toBe("dark");
    await button(page, "Switch between light and dark").click();
    await page.reload();
    expect(await scheme()).toBe("light");
  });
});
