// The few places where a client calls its interceptors. The code behind them is in `intercept/`,
// which only a program that imports `intercept` carries.

import type { WaitOptions } from "../base/waiting.ts";
import type { KafkaRecord } from "../records/record.ts";

type AnyRecord = KafkaRecord<unknown, unknown>;

/** How the application is given records. */
export type HandledBy =
  | "each"
  | "eachBatch"
  | "records"
  | "batches"
  | "transform"
  | "table"
  | "fetch";

/** Runs `work` on records within the hooks. */
export type Handle = (records: readonly AnyRecord[], work?: () => unknown) => Promise<void>;

/** `source` is the reader or consumer that the records come from. */
export interface Interception {
  /** Stands in for a producer engine's `deliver`, or for the one that is given. */
  send(
    engine: object,
    given: object,
    isSingle: boolean,
    options: WaitOptions | undefined,
    deliver?: (records: object[], isAdmitted: boolean) => Promise<unknown>,
  ): Promise<unknown>;
  /** Gives the loop that the application should get. */
  loop<Item>(
    loop: AsyncIterableIterator<Item>,
    unit: "record" | "batch",
    source: object,
    ends: { signal: AbortSignal | undefined; closed: AbortSignal },
    group?: string,
  ): AsyncIterableIterator<Item>;
  /** For as long as `run` lasts. Gives `undefined`, and does not call it, if there are no hooks. */
  handling(
    by: HandledBy,
    run: (handle: Handle) => Promise<void>,
    source?: object,
    group?: string,
  ): Promise<void> | undefined;
}
