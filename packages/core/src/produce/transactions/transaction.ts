import { inheritFrom, KafkaError } from "../../base/kafka-error.ts";
import { aFunction } from "../../base/options.ts";
import type { WaitOptions } from "../../base/waiting.ts";
import type { Compression } from "../../compression/codec.ts";
import type { Raw } from "../producer-record.ts";
import type { RecordSink } from "../record-sink.ts";
import type { Committable, OffsetSource } from "./offset-sources.ts";

export type TransactionState = "open" | "ending" | "committed" | "aborted" | "unknown";

export interface TransactionOptions extends WaitOptions {
  /** For this transaction's records. Default: the producer's. */
  compression?: Compression;
}

/** A transaction that did not commit, or may not have. */
export class TransactionError extends KafkaError {
  override readonly name: string = "TransactionError";
  /** After `"unknown"`, call `commit` again to find out. Running the work again could repeat it. */
  readonly outcome: "aborted" | "unknown";

  constructor(outcome: "aborted" | "unknown", cause: KafkaError, retriable = false) {
    const summary =
      outcome === "aborted"
        ? "The transaction was aborted."
        : "The transaction may or may not have been committed.";
    super(cause.code, `${summary} ${cause.message}`, { ...inheritFrom(cause), retriable });
    this.outcome = outcome;
  }

  override toJSON(): Record<string, unknown> {
    return { ...super.toJSON(), outcome: this.outcome };
  }
}

export interface Transaction<Key = Raw, Value = Raw> extends RecordSink<Key, Value> {
  readonly state: TransactionState;
  /** The first of its sends that failed, after which it can only be aborted. */
  readonly error: KafkaError | undefined;
  /**
   * Commits a consumer's progress with the transaction. The consumer needs `commit: "manual"`. If
   * the transaction is then aborted, those partitions go back to their committed offsets.
   *
   * A group's id in place of the consumer commits for that group from outside. Nothing then goes back
   * after an abort, and nothing stops a commit for a partition that has moved to another member.
   */
  sendOffsets(
    consumer: OffsetSource | string,
    what: Committable | readonly Committable[],
    options?: WaitOptions,
  ): Promise<void>;
  /**
   * Waits for every send, awaited or not, and commits. If any of them failed it aborts instead, and
   * rejects with a `TransactionError`.
   */
  commit(options?: WaitOptions): Promise<void>;
  /** Rejects only if the transaction is, or may be, committed already. */
  abort(options?: WaitOptions): Promise<void>;
}

export async function runTransaction<T, Key, Value>(
  begin: () => Promise<Transaction<Key, Value>>,
  work: (transaction: Transaction<Key, Value>) => T | PromiseLike<T>,
  options: TransactionOptions | undefined,
): Promise<T> {
  aFunction(work, "transaction: work");
  const transaction = await begin();
  let result: T;
  try {
    result = await work(transaction);
  } catch (thrown) {
    if (transaction.state === "open") await transaction.abort();
    throw thrown;
  }
  // Work that has aborted on purpose returns as usual.
  if (transaction.state !== "aborted") await transaction.commit({ signal: options?.signal });
  return result;
}
