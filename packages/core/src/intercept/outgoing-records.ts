import { isBytes } from "../base/bytes.ts";
import { withJson } from "../base/json-form.ts";
import { isObject } from "../base/options.ts";
import type { ProducerRecord } from "../produce/producer-record.ts";
import { snapshot } from "../produce/snapshot.ts";
import { checkHeaders } from "../records/record-input.ts";
import type { OutgoingRecord } from "./interceptor.ts";

type AnyRecord = ProducerRecord<unknown, unknown>;

/** A Buffer's own `slice` would share its bytes, and a plain copy would lose its methods. */
const own = <T>(field: T): T =>
  isBytes(field) ? (Uint8Array.prototype.slice.call(field) as T) : field;

/** With bytes of its own, since the caller may reuse its buffers while a hook is at work. */
function toOutgoing(record: AnyRecord): OutgoingRecord | undefined {
  if (!isObject(record) || typeof record.topic !== "string") return undefined;
  try {
    const headers = checkHeaders(record.headers).map(([name, each]) => [name, own(each)] as const);
    const { topic, key, value, partition, timestamp } = record;
    // The fields are named, as the caller's may be inherited. The rest are kept for the producer to judge.
    const copy = {
      ...record,
      topic,
      key: own(key),
      value: own(value),
      headers,
      partition,
      timestamp,
    };
    // One that was read and is sent on has an offset.
    return "offset" in copy ? withJson(copy) : copy;
  } catch {
    return undefined;
  }
}

/** The records of one call, as its hooks see them. They never see one that is too malformed to read. */
export class OutgoingRecords {
  readonly given: readonly AnyRecord[];
  readonly forHooks: readonly OutgoingRecord[];
  readonly #outgoing: (OutgoingRecord | undefined)[];
  #recalls: Map<unknown, () => unknown> | undefined;

  constructor(given: readonly AnyRecord[]) {
    this.given = given;
    this.#outgoing = given.map(toOutgoing);
    this.forHooks = this.#outgoing.filter((record) => record !== undefined);
  }

  /** For a send that is held: notes the keys and values that are objects, which the caller may change meanwhile. */
  remember(): void {
    const objects = this.forHooks
      .flatMap(({ key, value }) => [key, value])
      .filter((field) => typeof field === "object" && field !== null && !isBytes(field));
    this.#recalls = new Map(objects.map((field) => [field, snapshot(field)]));
  }

  /** What the producer is given: the hooks' records, with the malformed ones back in their places. */
  toDeliver(changed: readonly OutgoingRecord[]): AnyRecord[] {
    const recalls = this.#recalls;
    const recall = (field: unknown): unknown => recalls!.get(field)?.() ?? field;
    const records = recalls?.size
      ? changed.map((each) => ({ ...each, key: recall(each.key), value: recall(each.value) }))
      : changed;
    let next = 0;
    return this.given.map((record, index) => (this.#outgoing[index] ? records[next++]! : record));
  }
}

/** For the records that a hook gives to `next`. */
export function withHeaderLists(records: readonly AnyRecord[]): OutgoingRecord[] {
  return records.map((record) => {
    const headers = checkHeaders(record.headers);
    return headers === record.headers ? (record as OutgoingRecord) : { ...record, headers };
  });
}
