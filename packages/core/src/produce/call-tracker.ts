import { ignore, onAbort } from "../base/waiting.ts";
import type { DeliveryError } from "./producer-record.ts";
import type { CallOwner, SendCall } from "./send-call.ts";

type Call = Pick<SendCall, "serial" | "promise">;

interface Flush {
  lastSerial: number;
  left: number;
  error?: DeliveryError;
  done(): void;
}

/** Counts calls that have not settled, so that a flush waits for records rather than for batches. */
export class CallTracker implements CallOwner {
  pending = 0;
  /** Told of every call that fails. */
  onFailure: (error: DeliveryError, call: Call) => void = ignore;
  #serial = 0;
  readonly #flushes = new Set<Flush>();

  get isFlushing(): boolean {
    return this.#flushes.size > 0;
  }

  /** Counts a new call, and gives its serial. */
  begin(): number {
    this.pending++;
    return ++this.#serial;
  }

  finished(call: Call, error: DeliveryError | undefined): void {
    this.pending--;
    if (error) this.onFailure(error, call);
    if (this.#flushes.size === 0) return;
    for (const flush of this.#flushes) {
      if (call.serial > flush.lastSerial) continue;
      // The flush reports it, so a send that was left unawaited need not end the process too.
      if (error) call.promise.catch(ignore);
      flush.error ??= error;
      if (--flush.left === 0) flush.done();
    }
  }

  /** Waits for every call made so far, and rejects with the first of them that fails. */
  flush(signal: AbortSignal | undefined): Promise<void> {
    return new Promise((resolve, reject) => {
      let stopListening = ignore;
      const end = (error: unknown): void => {
        this.#flushes.delete(flush);
        stopListening();
        if (error) reject(error);
        else resolve();
      };
      const flush: Flush = {
        lastSerial: this.#serial,
        left: this.pending,
        done: () => end(flush.error),
      };
      this.#flushes.add(flush);
      stopListening = onAbort(signal, end);
      if (flush.left === 0) flush.done();
    });
  }
}
