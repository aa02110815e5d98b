// Bytes and frames for the fault proxy. Frames here keep their four bytes of length.

import { apis, Produce } from "../../packages/core/src/protocol-entry.ts";
import { hasClientId } from "../../packages/core/src/protocol/client-frames.ts";
import { Reader } from "../../packages/core/src/protocol/reader.ts";

/** Enough to see that a peer has left after its last few requests, and far less than TCP holds. */
const readAheadBytes = 64 * 1024;
const maxFrameBytes = 256 * 1024 * 1024;

/** A socket that is read on demand, so that its writer feels backpressure. */
export class Inbox {
  #socket;
  #whenPassing;
  #chunks: Buffer[] = [];
  #size = 0;
  #isClosed = false;
  #wake = () => {};

  constructor(socket, whenPassing) {
    this.#socket = socket;
    this.#whenPassing = whenPassing;
    socket.on("data", (chunk) => {
      this.#chunks.push(chunk);
      this.#size += chunk.length;
      if (this.#size > readAheadBytes) socket.pause();
      this.#wake();
    });
    socket.on("close", () => {
      this.#isClosed = true;
      this.#wake();
    });
  }

  /** The next frame, or `undefined` once the peer has left or speaks another protocol. */
  async frame() {
    if (!(await this.#fill(4))) return undefined;
    const size = 4 + Buffer.concat(this.#chunks.slice(0, 4), 4).readUInt32BE(0);
    return size <= maxFrameBytes && (await this.#fill(size)) ? this.#take(size) : undefined;
  }

  async chunk() {
    return (await this.#fill(1)) ? this.#take(this.#size) : undefined;
  }

  async #fill(size) {
    for (;;) {
      await this.#whenPassing();
      if (this.#size >= size) return true;
      if (this.#isClosed) return false;
      this.#socket.resume();
      await new Promise<void>((resolve) => (this.#wake = resolve));
    }
  }

  #take(size) {
    const all = this.#chunks.length === 1 ? this.#chunks[0] : Buffer.concat(this.#chunks);
    this.#size -= size;
    this.#chunks = this.#size > 0 ? [all.subarray(size)] : [];
    if (this.#size <= readAheadBytes) this.#socket.resume();
    return all.subarray(0, size);
  }
}

/** Resolves once the system has taken the bytes, or the socket is gone. */
export async function send(socket, bytes, maxChunkBytes = Infinity) {
  for (let start = 0; start < bytes.length && socket.writable; start += maxChunkBytes) {
    // A turn of the event loop lets a reader in this process see each piece alone.
    if (start > 0) await new Promise((resolve) => setImmediate(resolve));
    const piece = bytes.subarray(start, start + maxChunkBytes);
    await new Promise((resolve) => socket.write(piece, resolve));
  }
}

/** What routing needs to know of a request, without the cost of decoding its body. */
export function peekRequest(frame) {
  const reader = new Reader(frame.subarray(4), "RequestHeader", 0);
  const key = reader.int16();
  const version = reader.int16();
  reader.int32();
  const api = apis[key]?.api;
  const clientId = !api || hasClientId(api, version) ? reader.nullableString() : null;
  let hasReply = true;
  if (key === Produce.key) {
    reader.flexible = version >= Produce.firstFlexibleVersion;
    reader.tags({});
    if (version >= 3) reader.nullableString();
    hasReply = reader.int16() !== 0;
  }
  return { key, name: api?.name ?? `Unknown${key}`, version, clientId, hasReply };
}
