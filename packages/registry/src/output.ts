import { encodeUtf8 } from "#core/base/utf8.ts";

const slabBytes = 64 * 1024;

/** Where payloads are written, one after another. What has been taken is never written over. */
export class Output {
  bytes = new Uint8Array(0);
  view = new DataView(this.bytes.buffer);
  position = 0;
  #buffer = this.bytes.buffer;
  #start = 0;

  /** Drops whatever was begun and not taken. */
  begin(prefix: Uint8Array): void {
    this.position = this.#start;
    this.reserve(prefix.length);
    for (let index = 0; index < prefix.length; index++)
      this.bytes[this.position++] = prefix[index]!;
  }

  /** It may move what has been written, and so change `bytes` and `position`. */
  reserve(count: number): void {
    if (this.position + count <= this.bytes.length) return;
    const written = this.bytes.subarray(this.#start, this.position);
    this.bytes = new Uint8Array(Math.max(slabBytes, (written.length + count) * 2));
    this.bytes.set(written);
    this.#buffer = this.bytes.buffer;
    this.view = new DataView(this.#buffer);
    this.#start = 0;
    this.position = written.length;
  }

  raw(bytes: Uint8Array): void {
    this.reserve(bytes.length);
    this.bytes.set(bytes, this.position);
    this.position += bytes.length;
  }

  take(): Uint8Array {
    const taken = new Uint8Array(this.#buffer, this.#start, this.position - this.#start);
    this.#start = this.position;
    // One large record must not be held for ever.
    if (this.bytes.length > slabBytes) {
      this.bytes = new Uint8Array(0);
      this.#start = this.position = 0;
    }
    return taken;
  }

  join(prefix: Uint8Array, payload: Uint8Array | string): Uint8Array {
    this.begin(prefix);
    this.raw(typeof payload === "string" ? encodeUtf8(payload) : payload);
    return this.take();
  }
}
