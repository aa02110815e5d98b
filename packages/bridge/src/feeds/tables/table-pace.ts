import { tableCreditBytes } from "#core/connection/channel-protocol.ts";

/** About how long it may take a table's client to read what is on its way. */
const horizonMs = 500;
const leastBytes = 3 * tableCreditBytes;

/**
 * Keeps little on its way to a table's client, going by how fast its credit comes back. What has been
 * sent can no longer be replaced by a newer value, and a whole window would take a slow link minutes.
 */
export class TablePace {
  #unreadBytes = 0;
  /** What has come back lately. Each byte counts less as time passes. */
  #readBytes = 0;
  #readAt = 0;

  get hasRoom(): boolean {
    return this.#unreadBytes < leastBytes || this.#unreadBytes < this.#readLately();
  }

  sent(bytes: number): void {
    this.#unreadBytes += bytes;
  }

  credited(bytes: number): void {
    const read = Math.min(bytes, this.#unreadBytes);
    this.#unreadBytes -= read;
    this.#readBytes = this.#readLately() + read;
    this.#readAt = performance.now();
  }

  #readLately(): number {
    return this.#readBytes * Math.exp((this.#readAt - performance.now()) / horizonMs);
  }
}
