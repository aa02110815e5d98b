import { expect, test } from "vitest";
import { FrameSplitter } from "./frame-splitter.ts";
import { defaultMaxFrameBytes } from "./frame-limit.ts";

function splitterOf(maxBytes) {
  const frames = [];
  return { frames, splitter: new FrameSplitter(maxBytes, (frame) => frames.push([...frame])) };
}

test("frames come out whole wherever the stream is cut, empty ones included", () => {
  const stream = Uint8Array.of(0, 0, 0, 2, 7, 8, 0, 0, 0, 0, 0, 0, 0, 1, 9, 0, 0, 0, 0);
  for (let first = 0; first <= stream.length; first++) {
    for (let second = first; second <= stream.length; second++) {
      const { frames, splitter } = splitterOf(2);
      splitter.push(stream.subarray(0, first));
      splitter.push(stream.subarray(first, second));
      splitter.push(stream.subarray(second));
      expect(frames).toEqual([[7, 8], [], [9], []]);
    }
  }
});

test("a frame keeps its bytes when the caller reuses the chunk", () => {
  const frames = [];
  const chunk = Uint8Array.of(0, 0, 0, 1, 5);
  new FrameSplitter(10, (frame) => frames.push(frame)).push(chunk);
  chunk.fill(0);
  expect(frames).toEqual([Uint8Array.of(5)]);
});

test.for([
  ["one byte over the limit", [0x06, 0x40, 0, 1], "LIMIT_EXCEEDED", "maxFrameBytes"],
  ["negative", [0xff, 0xff, 0xff, 0xff], "LIMIT_EXCEEDED", "4294967295 bytes"],
  ["a TLS alert", [0x15, 3, 3, 0], "PROTOCOL_MISMATCH", "`tls` option"],
  ["an HTTP reply", [0x48, 0x54, 0x54, 0x50], "PROTOCOL_MISMATCH", "`bridge` option"],
])("a length that is %s is refused before any of its frame", ([, length, code, hint]) => {
  const { frames, splitter } = splitterOf(defaultMaxFrameBytes);
  expect(() => splitter.push(Uint8Array.from([0, 0, 0, 1, 5].concat(length)))).toThrow(
    expect.objectContaining({ code, message: expect.stringContaining(hint) }),
  );
  expect(frames).toEqual([[5]]);
});
