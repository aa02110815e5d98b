import { describePartition, printable } from "../base/describe.ts";
import { KafkaError, messageOf } from "../base/kafka-error.ts";
import { isThenable } from "../base/waiting.ts";
import { copyRecord } from "../records/record.ts";
import type { DecodeOptions } from "./fetch-options.ts";
import type { AnyRecord } from "./progress.ts";

/** Records that could not be deserialized, by index. */
export type Rejects = Map<number, KafkaError>;

/** Follows a serializer that answers later. */
export interface Pace {
  waitsFor(record: AnyRecord): void;
  /** Whether to leave the records after the first `count` as they are. */
  stopsAfter(count: number): boolean;
}

/** A registry that cannot be asked, or a wrong option, says nothing of a record, which must then never be skipped. */
export const isInvalid = (reject: KafkaError): boolean => reject.code === "DESERIALIZATION_FAILED";

function rejectionOf(record: AnyRecord, field: string, cause: unknown, skips: boolean): KafkaError {
  const { topic, partition, offset } = record;
  const outage =
    cause instanceof KafkaError && /^(REGISTRY_|CLOSED|ABORTED|INVALID_OPTION)/.test(cause.code)
      ? cause
      : undefined;
  return new KafkaError(
    outage?.code ?? "DESERIALIZATION_FAILED",
    `Cannot deserialize the ${field} at offset ${offset} of ${describePartition(record)}: ` +
      `${printable(messageOf(cause)).replace(/\.$/, "")}.${skips || outage ? "" : ' To pass over such records, set invalidRecords: "skip".'}`,
    { topic, partition, offset, cause, retriable: outage?.retriable },
  );
}

/**
 * Turns one partition's keys and values from bytes into the application's types, in place. It gives
 * a promise only if a serializer did. Unless told to skip or to pass them, it stops at the first reject.
 * It always stops at one that is not `isInvalid`, which is then the last.
 */
export function deserializeAll(
  records: AnyRecord[],
  options: DecodeOptions<unknown, unknown> & { passesRejects?: boolean },
  signal?: AbortSignal,
  pace?: Pace,
): Rejects | Promise<Rejects> {
  const rejects: Rejects = new Map();
  if (options.copy) {
    for (let index = 0; index < records.length; index++)
      records[index] = copyRecord(records[index]!);
  }
  const { key, value } = options;
  if ((!key && !value) || records.length === 0) return rejects;

  const { topic } = records[0]!;
  const skips = options.invalidRecords === "skip";
  let goesOn = true;

  /** Steps count two to a record: its key, then its value. */
  function run(first: number): Promise<void> | undefined {
    for (let step = first; step < records.length * 2; step++) {
      const isKey = step % 2 === 0;
      const serializer = isKey ? key : value;
      if (!serializer) continue;
      const record = records[step >>> 1] as Pick<AnyRecord, "headers"> & {
        key: unknown;
        value: unknown;
      };
      const bytes = (isKey ? record.key : record.value) as Uint8Array | null;
      if (bytes === null) continue;
      try {
        const result = serializer.deserialize(bytes, {
          topic,
          field: isKey ? "key" : "value",
          headers: record.headers,
          signal,
        });
        if (isThenable(result)) return finishLater(step, result);
        if (isKey) record.key = result;
        else record.value = result;
      } catch (cause) {
        reject(step, cause);
        if (!goesOn) break;
      }
    }
    return undefined;
  }

  function reject(step: number, cause: unknown): void {
    const index = step >>> 1;
    const error = rejectionOf(records[index]!, step % 2 === 0 ? "key" : "value", cause, skips);
    rejects.set(index, error);
    goesOn = isInvalid(error) && (skips || !!options.passesRejects);
  }

  async function finishLater(step: number, result: PromiseLike<unknown>): Promise<void> {
    pace?.waitsFor(records[step >>> 1]!);
    try {
      Object.assign(records[step >>> 1]!, { [step % 2 === 0 ? "key" : "value"]: await result });
    } catch (cause) {
      reject(step, cause);
    }
    const isRecordDone = step % 2 === 1 || !value;
    if (goesOn && !(isRecordDone && pace?.stopsAfter((step >>> 1) + 1))) await run(step + 1);
  }

  const pending = run(0);
  return pending ? pending.then(() => rejects) : rejects;
}
