import { describe, expect, it } from "vitest";
import { readLines } from "../../packages/cli/src/input/lines.ts";

async function read(chunks, options = {}) {
  const lines = [];
  try {
    for await (const some of readLines(chunks, { maxLineBytes: 100, ...options }))
      lines.push(...some.map(({ number, text }) => `${number}:${text}`));
  } catch (error) {
    lines.push(error.message);
  }
  return lines;
}

const text = "café €\n\n日本 😀 \u010a\nlast";
const utf16 = (string) => Buffer.from(string, "utf16le");

describe("lines", () => {
  it.for([
    ["UTF-8", Buffer.from(`${text}\n`)],
    ["no last newline", Buffer.from(text)],
    ["a byte-order mark", Buffer.from(`\ufeff${text}`)],
    ["a mark in the middle", Buffer.from(text.replace("last", "\ufefflast"))],
    ["CRLF", Buffer.from(`${text}\n`.replaceAll("\n", "\r\n"))],
    ["CR", Buffer.from(text.replaceAll("\n", "\r"))],
    ["UTF-16LE and CRLF", utf16(`\ufeff${text}\n`.replaceAll("\n", "\r\n"))],
    ["UTF-16BE", utf16(`\ufeff${text}`).swap16()],
    ["UTF-16LE without a mark", utf16(text)],
    ["UTF-16BE without a mark", utf16(text).swap16()],
  ])("are the same with %s, wherever the chunks are cut", async ([, bytes]) => {
    const cuts = Array.from(bytes, (_, at) => [bytes.subarray(0, at), bytes.subarray(at)]);
    for (const chunks of [...cuts, Array.from(bytes, (byte) => Buffer.of(byte))])
      expect(await read(chunks)).toEqual(["1:café €", "2:", "3:日本 😀 \u010a", "4:last"]);
  });

  it("in a code page need its name", async () => {
    const bytes = Buffer.from("one\n\x80 5\n", "latin1");

    expect(await read([bytes])).toEqual(["1:one", "Line 2 is not text in UTF-8."]);
    expect(await read([bytes], { encoding: "windows-1252" })).toEqual(["1:one", "2:€ 5"]);
    expect(await read([Buffer.from("\ufeff€")], { encoding: "windows-1252" })).toEqual(["1:€"]);
  });

  it.for([
    [Buffer.from("one\n€").subarray(0, -1), "Line 2 is not text in UTF-8."],
    [Buffer.from("one\na\0b"), "Line 2 has a zero byte, so it may be UTF-16 or binary data."],
    [utf16("\ufeffone\ntwo").subarray(0, -1), "Line 2 is not text in UTF-16LE."],
    [utf16("\ufeffone\n\ud83d"), "Line 2 is not text in UTF-16LE."],
    [Buffer.from(`one\n${"x".repeat(101)}`), "Line 2 is longer than 100 bytes."],
  ])("stop at the first that cannot be read (%#)", async ([bytes, problem]) => {
    expect(await read([bytes])).toEqual(["1:one", problem]);
  });

  it("that never end are refused without being read to their end", async () => {
    function* endless() {
      for (;;) yield Buffer.from("xxxxxxx");
    }
    expect(await read(endless())).toEqual(["Line 1 is longer than 100 bytes."]);
  });

  it("keep every byte but the line feed when read raw", async () => {
    const bytes = Buffer.from("\xff\xfea\r\n\n\0", "latin1");
    expect(await read([bytes], { raw: true })).toEqual(["1:\xff\xfea\r", "2:", "3:\0"]);
  });
});
