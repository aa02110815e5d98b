// The gzip container (RFC 1952). fflate writes gzip for us but does not read it: it has no output
// limit, ignores trailers, and allocates so much for each member that a megabyte of empty ones
// keeps it busy for many seconds.

import type { Decompressor } from "../codec.ts";
import { crc32 } from "../crc32.ts";
import { Cursor } from "../cursor.ts";
import { corrupt } from "../errors.ts";
import { maxKeptBytes } from "../memory.ts";
import { Inflater } from "./inflater.ts";

/** The two bytes that mark gzip, and the number of the only method, DEFLATE. */
const magicAndMethod = 0x1f8b08;

const flag = { headerChecksum: 0x02, extra: 0x04, name: 0x08, comment: 0x10, reserved: 0xe0 };

let shared: Inflater | undefined;

export const gzipDecompressor: Decompressor = {
  decompress(input, maxBytes) {
    const inflater = (shared ??= new Inflater());
    try {
      inflater.begin(input, maxBytes);
      const cursor = new Cursor("gzip", input);
      do readMember(cursor, inflater);
      while (!cursor.isAtEnd);
      return inflater.memory.bytes.slice(inflater.outputStart, inflater.output);
    } finally {
      if (inflater.memory.bytes.length > maxKeptBytes) shared = undefined;
    }
  },
};

function readMember(cursor: Cursor, inflater: Inflater): void {
  skipHeader(cursor);
  const start = inflater.output;
  cursor.at = inflater.inflate(cursor.at);
  if (cursor.littleEndian(4) !== crc32(inflater.memory.bytes, start, inflater.output)) {
    throw corrupt("gzip", "its checksum does not match");
  }
  if (cursor.littleEndian(4) !== inflater.output - start) {
    throw corrupt("gzip", "its size is not the declared one");
  }
}

function skipHeader(cursor: Cursor): void {
  const start = cursor.at;
  if (cursor.bigEndian(3) !== magicAndMethod) throw corrupt("gzip", "a header is missing");
  const flags = cursor.littleEndian(1);
  if (flags & flag.reserved) throw corrupt("gzip", "its header sets a reserved bit");
  // The time, a hint of the level, and the operating system.
  cursor.skip(6);
  if (flags & flag.extra) cursor.skip(cursor.littleEndian(2));
  if (flags & flag.name) skipText(cursor);
  if (flags & flag.comment) skipText(cursor);
  if (flags & flag.headerChecksum) {
    const checksum = crc32(cursor.bytes, start, cursor.at) & 0xffff;
    if (cursor.littleEndian(2) !== checksum) {
      throw corrupt("gzip", "its header's checksum does not match");
    }
  }
}

function skipText(cursor: Cursor): void {
  let byte: number;
  do byte = cursor.littleEndian(1);
  while (byte !== 0);
}
