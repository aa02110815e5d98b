import type { Message, Receive } from "./clients/client.ts";

export const sendSize = 1000;

/** Ten-byte keys and hundred-byte values. Every send is this same array. */
export const messages: Message[] = Array.from({ length: sendSize }, (_, index) => {
  const key = String(index * 7919).padStart(10, "0");
  // Joined rather than padded, so that no client pays to flatten the strings.
  return { key, value: Array<string>(10).fill(key).join("") };
});

const codeAt = (field: Uint8Array | string, index: number): number =>
  typeof field === "string" ? field.charCodeAt(index) : field[index]!;

/** Counts records, and sums a sample of each one's bytes, which is cheap enough to do while timing. */
export class Tally {
  count = 0;
  #sum = 0;

  readonly receive: Receive = (key, value) => {
    this.count++;
    this.#sum += key.length + value.length + codeAt(key, 8) + codeAt(value, 0) + codeAt(value, 99);
  };

  /** Throws unless it has seen exactly `sends` sends. */
  check(sends: number): void {
    const one = new Tally();
    for (const { key, value } of messages) one.receive(key, value);
    if (this.count === one.count * sends && this.#sum === one.#sum * sends) return;
    throw new Error(
      `Expected ${one.count * sends} intact records, and ${this.count} came with a sum of ${this.#sum}.`,
    );
  }
}
