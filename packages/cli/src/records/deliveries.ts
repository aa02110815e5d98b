import { messageOf } from "#core/base/kafka-error.ts";
import { DeliveryError, type ProducerRecord } from "#core/produce/producer-record.ts";
import type { Producer } from "#core/produce/producer.ts";
import { counted } from "../output.ts";

/** Chunks of input that may be on their way at once, each of about 64 KiB or one long line. */
const maxChunksInFlight = 32;

/** Sends records without waiting for each, and keeps count of what became of them. */
export class Deliveries {
  written = 0;
  /** The earliest line whose record failed. */
  failure: { lineNumber: number; cause: unknown } | undefined;
  readonly #producer: Producer;
  readonly #onFailure: () => void;
  readonly #inFlight: Promise<void>[] = [];
  #unknown = 0;
  #lastWrittenLine = 0;

  constructor(producer: Producer, onFailure: () => void) {
    this.#producer = producer;
    this.#onFailure = onFailure;
  }

  /** Resolves when there is room for more. */
  async send(records: ProducerRecord[], lineNumbers: number[]): Promise<void> {
    if (records.length === 0 || this.failure) return;
    const settled = this.#producer.sendMany(records).then(
      () => this.#noteWritten(records.length, lineNumbers.at(-1)!),
      (thrown: unknown) => this.#noteOutcomes(thrown, lineNumbers),
    );
    if (this.#inFlight.push(settled) >= maxChunksInFlight) await this.#inFlight.shift();
    if (!this.failure) await this.#producer.ready();
  }

  async settle(): Promise<void> {
    await Promise.all(this.#inFlight.splice(0));
  }

  /** What went wrong, if a record failed. */
  describeFailure(): string | undefined {
    const { failure } = this;
    return failure && `Line ${failure.lineNumber} failed. ${messageOf(failure.cause)}`;
  }

  /** What someone needs to know to go on from a failure. */
  summary(): string {
    let summary = `${counted(this.written, "record")} ${this.written === 1 ? "was" : "were"} written`;
    if (this.failure && this.#lastWrittenLine > this.failure.lineNumber)
      summary += `, the last from line ${this.#lastWrittenLine}`;
    if (this.#unknown > 0)
      summary += `, and ${this.#unknown.toLocaleString("en")} more may have been`;
    return `${summary}.`;
  }

  #noteWritten(count: number, lastLine: number): void {
    this.written += count;
    this.#lastWrittenLine = Math.max(this.#lastWrittenLine, lastLine);
  }

  #noteOutcomes(thrown: unknown, lineNumbers: number[]): void {
    if (!(thrown instanceof DeliveryError)) return this.#noteFailure(lineNumbers[0]!, thrown);
    for (const [index, each] of thrown.outcomes.entries()) {
      if (each.outcome === "written") this.#noteWritten(1, lineNumbers[index]!);
      else this.#noteFailure(lineNumbers[index]!, each.error);
      if (each.outcome === "unknown") this.#unknown++;
    }
  }

  #noteFailure(lineNumber: number, cause: unknown): void {
    if (lineNumber >= (this.failure?.lineNumber ?? Infinity)) return;
    this.failure = { lineNumber, cause };
    this.#onFailure();
  }
}
