// The default entry point loads `worker_threads` through `createRequire`, which breaks bundles.
import { Gunzip } from "fflate/browser";
import { KafkaError, messageOf } from "../base/kafka-error.ts";
import { join, viewOf } from "./bytes.ts";
import type { Decompressor } from "./codec.ts";
import { crc32 } from "./crc32.ts";
import { corrupt, cutShort, tooLarge } from "./errors.ts";

/** fflate has no output limit. Deflate expands 1,032 times at most, so a push adds about 4 MiB. */
const pushSize = 4096;
const trailerSize = 8;
const memberHeader = [0x1f, 0x8b, 8, 0, 0, 0, 0, 0, 0, 0];

export const gzipDecompressor: Decompressor = {
  decompress(input, maxBytes) {
    try {
      return readMembers(input, maxBytes);
    } catch (thrown) {
      throw thrown instanceof KafkaError ? thrown : corrupt("gzip", messageOf(thrown), thrown);
    }
  },
};

function readMembers(input: Uint8Array, maxBytes: number): Uint8Array {
  const members: Uint8Array[] = [];
  let chunks: Uint8Array[] = [];
  let size = 0;
  let verifiedUpTo = -1;

  const stream = new Gunzip((chunk) => {
    size += chunk.length;
    if (size > maxBytes) throw tooLarge("gzip", maxBytes);
    if (chunk.length > 0) chunks.push(chunk);
  });
  stream.onmember = (start) => {
    if (start > input.length) throw cutShort("gzip");
    const member = join(chunks);
    verifyTrailer(member, input.subarray(start - trailerSize, start));
    members.push(member);
    chunks = [];
    verifiedUpTo = start;
  };

  for (let at = 0; at < input.length; at += pushSize) {
    stream.push(input.subarray(at, at + pushSize));
  }
  // fflate skips trailers, and tells where a member ended only when the next one begins. One more
  // header makes it tell for the last member too.
  stream.push(Uint8Array.from(memberHeader));
  if (verifiedUpTo !== input.length) throw cutShort("gzip");
  return join(members);
}

function verifyTrailer(member: Uint8Array, trailer: Uint8Array): void {
  const view = viewOf(trailer);
  if (view.getUint32(0, true) !== crc32(member, 0, member.length)) {
    throw corrupt("gzip", "its checksum does not match");
  }
  if (view.getUint32(4, true) !== member.length >>> 0) {
    throw corrupt("gzip", "its size is not the declared one");
  }
}
