import { describe, expect, it } from "vitest";
import { keyedTopic } from "../live/ways.ts";
import { complaint, linesOf, output, start } from "./command.ts";

describe("tail", () => {
  it("filters by key, prefix and header, and starts at the newest records", async () => {
    const { topic, put } = await keyedTopic({ partitions: 2 });
    const now = Date.now() - 1000;
    await put(
      ["a", "b", "ab", "a", "c"].map((key, index) => ({
        key,
        value: String(index),
        partition: index % 2,
        timestamp: now + index,
        headers: { odd: String(index % 2) },
      })),
    );
    const tail = async (flags) =>
      linesOf(await output(`tail ${topic} --until end ${flags}`)).join("");

    expect(await tail("--newest 3")).toBe("234");
    expect(await tail("--newest 9 --key b --key-prefix a")).toBe("0123");
    expect(await tail("--key-prefix a --header odd=0")).toBe("02");
    expect(await complaint(`tail ${topic} --key a --group g`)).toMatch(/--group takes none/);
    expect(await complaint(`tail ${topic} --newest 1 --from earliest`)).toMatch(
      /cannot be used with/,
    );
    expect(await complaint(`tail ${topic} -H a=1 -H a=2`)).toMatch(/twice/);
  });
});

describe("table", () => {
  it("prints each key's latest value as text, or as JSON that produce reads", async () => {
    const [{ topic, put }, copy] = [await keyedTopic(), await keyedTopic()];
    const binary = [0xfe, 0xff].map((byte) => ({ key: Uint8Array.of(byte), value: "x" }));
    await put("b=1", "a=\u001b[2J\t", "b=2", "c=3", "c=", binary);
    const printed = "a\t\\u001b[2J\\t\nb\t2\n\\xfe\tx\n\\xff\tx\n";

    expect(await output(`table ${topic}`)).toBe(printed);
    expect(await output(`table ${topic} --key b -K =`)).toBe("b=2\n");
    await output(`produce ${copy.topic} --json`, { input: await output(`table ${topic} --json`) });
    expect(await output(`table ${copy.topic}`)).toBe(printed);
    expect(await complaint("table no-such-topic")).toMatch(/no-such-topic/);
  });

  it("follows changes until Ctrl-C", async () => {
    const { topic, put } = await keyedTopic();
    await put("a=1");
    const { child, stdout, ended } = start(`table ${topic} --follow`);
    await expect.poll(stdout).toBe("a\t1\n");
    await put("a=", "b=2");
    await expect.poll(stdout).toBe("a\t1\na\t(deleted)\nb\t2\n");
    child.kill("SIGINT");

    expect(await ended).toMatchObject({ status: 0, stderr: "" });
  });
});
