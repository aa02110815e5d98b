import { Buffer } from "node:buffer";
import { closeSync, openSync, readSync } from "node:fs";
import { quote } from "#core/base/describe.ts";
import { cannotRead } from "../failure.ts";

/** Several times the size of a system's whole bundle of authorities. */
export const maxFileBytes = 4 * 1024 * 1024;

/** Reads settings or keys, from a file or a pipe. `setting` is the flag or property that named it. */
export function readSmallFile(path: string, setting: string): Buffer {
  try {
    const descriptor = openSync(path, "r");
    try {
      const buffer = Buffer.alloc(maxFileBytes + 1);
      for (let length = 0; length <= maxFileBytes;) {
        const count = readSync(descriptor, buffer, length, buffer.length - length, null);
        if (count === 0) return buffer.subarray(0, length);
        length += count;
      }
      throw new Error("it is larger than 4 MiB");
    } finally {
      closeSync(descriptor);
    }
  } catch (cause) {
    // A key that was given in place of its path must not be shown.
    throw cannotRead(
      path.includes("-----") ? `${setting} as a path` : `${setting} ${quote(path)}`,
      cause,
    );
  }
}

/**
 * The PEM blocks in some text, laid out as OpenSSL wants them. A block that was written into a
 * properties file has lost its line breaks.
 */
export function pemBlocks(text: string): string[] {
  const blocks = text.matchAll(/-----BEGIN ([A-Z\d ]+)-----([^]*?)-----END \1-----/g);
  return Array.from(blocks, ([whole, label, body]) => {
    // An old encrypted key has headers, which need the line breaks that they came with.
    if (body!.includes(":")) return `${whole}\n`;
    return toPem(label!, body!.replace(/\\n|\s/g, ""));
  });
}

export function toPem(label: string, base64: string): string {
  return `-----BEGIN ${label}-----\n${base64.replace(/.{1,64}/g, "$&\n")}-----END ${label}-----\n`;
}

/** PEM is ASCII, so dropping the zeros is all that a file saved as UTF-16 needs. */
export function pemBlocksIn(bytes: Buffer): string[] {
  return pemBlocks(bytes.toString("latin1").replaceAll("\0", ""));
}

export function readPemFile(path: string, setting: string): string {
  const blocks = pemBlocksIn(readSmallFile(path, setting));
  if (blocks.length > 0) return blocks.join("");
  throw new Error(`${setting} ${quote(path)} is not a PEM file.`);
}
