import { KafkaError } from "../base/kafka-error.ts";

/**
 * Seven bytes on the wire make a record of some 300 on the heap, so a limit on bytes does not bound
 * memory by itself. The default limit on bytes admits about a million records and headers.
 */
const bytesPerElement = 100;
const leastElements = 1_000_000;

/** What decoding may still allocate. Raising the limit on bytes raises the one on records too. */
export class Allowance {
  readonly #maxBytes: number;
  readonly #maxElements: number;
  #bytes = 0;
  #elements = 0;

  constructor(maxDecompressedBytes: number) {
    this.#maxBytes = maxDecompressedBytes;
    this.#maxElements = Math.max(leastElements, Math.floor(maxDecompressedBytes / bytesPerElement));
  }

  spendBytes(count: number): void {
    this.#bytes += count;
    if (this.#bytes > this.#maxBytes) throw exceeded(`${this.#maxBytes} decompressed bytes`);
  }

  /** Records and headers, before they are made. */
  spendElements(count: number): void {
    this.#elements += count;
    if (this.#elements > this.#maxElements) {
      throw exceeded(`${this.#maxElements} records and headers`);
    }
  }
}

function exceeded(limit: string): KafkaError {
  return new KafkaError(
    "LIMIT_EXCEEDED",
    `There are more than ${limit} to decode at once. Raise \`maxDecompressedBytes\` if that is expected.`,
  );
}
