import { closedError } from "../base/waiting.ts";
import type { HandledBy } from "../cluster/interception.ts";
import type { Settings } from "../connection/settings.ts";
import type { PartitionControl } from "../fetch/partition-control.ts";
import { encodeUtf8 } from "../base/utf8.ts";
import { checkHeaders } from "../records/record-input.ts";
import type { KafkaRecord } from "../records/record.ts";
import { runHooks, type Hook } from "./hook-chain.ts";
import type { HandleContext, Interceptor } from "./interceptor.ts";

type AnyRecord = KafkaRecord<unknown, unknown>;

export interface HandlingPlan {
  settings: Settings;
  /** Those that have a `handle` hook as the handling starts. */
  interceptors: readonly Interceptor[];
  isInstalled(interceptor: Interceptor): boolean;
  by: HandledBy;
  source: Partial<PartitionControl> | undefined;
  group: string | undefined;
}

/** The records stay the same objects, since commits and acknowledgements go by them. */
function takeContent(
  changed: readonly AnyRecord[],
  records: readonly AnyRecord[],
): readonly AnyRecord[] {
  // A hook may give some of the records themselves, so all are read before any is changed.
  const contents = changed.map((each, index) => {
    const record = records[index]!;
    if (each.offset !== undefined && each.offset !== record.offset)
      throw new TypeError("next takes the records in the order that the hook was given them.");
    const {
      key = record.key,
      value = record.value,
      headers = record.headers,
    } = each as Partial<AnyRecord>;
    return { key, value, headers: headers === record.headers ? headers : toHeaders(headers) };
  });
  return records.map((record, index) => Object.assign(record, contents[index]));
}

function toHeaders(headers: unknown): AnyRecord["headers"] {
  return checkHeaders(headers).map(([name, value]) => [
    name,
    typeof value === "string" ? encodeUtf8(value) : value,
  ]);
}

/** The `handle` hooks of one loop, `each` or `transform`. */
export class Handling {
  readonly #plan: HandlingPlan;
  readonly #ended = new AbortController();

  constructor(plan: HandlingPlan) {
    this.#plan = plan;
  }

  run(
    records: readonly AnyRecord[],
    work: (() => unknown) | undefined,
    waitedMs = 0,
  ): Promise<void> {
    const plan = this.#plan;
    const { settings, by, group, source } = plan;
    const { clientId, events } = settings;
    const ended = this.#ended.signal;
    const context: HandleContext = { clientId, group, by, waitedMs, ended, lag: source?.lag };
    const hooks = plan.interceptors
      .filter((each) => plan.isInstalled(each))
      .map(
        (each): Hook<AnyRecord, void> =>
          (given, next) =>
            each.handle!(given, next as never, context),
      );
    const chain = {
      name: "handle",
      hooks: records.length > 0 ? hooks : [],
      events,
      adopt: takeContent,
      async work() {
        await work?.();
      },
    } as const;
    // A list of the hooks' own, as the application may change its batch.
    return runHooks(chain, [...records]);
  }

  end(): void {
    this.#ended.abort(closedError("loop"));
  }
}
