import { KafkaError, toKafkaError } from "../base/kafka-error.ts";
import { waitOptionsRule } from "../base/options.ts";
import { deferred, onAbort, throwIfAborted, type WaitOptions } from "../base/waiting.ts";
import type { Settings } from "../connection/settings.ts";
import type { ProducerEngine } from "../produce/producer-engine.ts";
import {
  DeliveryError,
  type ProducerRecord,
  type SendResults,
} from "../produce/producer-record.ts";
import { HeldSends, type HeldSend } from "./held-sends.ts";
import { runHooks, type Hook } from "./hook-chain.ts";
import type { OutgoingRecord } from "./interceptor.ts";
import { OutgoingRecords, withHeaderLists } from "./outgoing-records.ts";

type AnyRecord = ProducerRecord<unknown, unknown>;

export interface SendPlan {
  settings: Settings;
  engine: ProducerEngine;
  hooks: readonly Hook<OutgoingRecord, SendResults>[];
  isSingle: boolean;
  options: WaitOptions | undefined;
  /** With `isAdmitted`, the send was made before its producer began to close. */
  deliver(records: AnyRecord[], isAdmitted: boolean): Promise<unknown>;
}

/**
 * One call of `send`, `sendMany` or `append` on its way through the hooks. The producer counts it
 * from the start, so that `flush`, `close` and a commit wait for it, and an abort stops it.
 */
export class InterceptedSend {
  /** Settles once the hooks have ended too, unless they wait for something else first. */
  readonly result = deferred<unknown>();
  readonly #plan: SendPlan;
  readonly #records: OutgoingRecords;
  readonly #held: HeldSends;
  readonly #isAdmitted: boolean;
  /** The outcome of the write, which `next` gives. */
  readonly #outcome = deferred<SendResults>();
  #phase: "starting" | "held" | "delivered" | "failed" = "starting";
  #holding: HeldSend | undefined;
  /** What the hooks have let through, while it waits its turn. */
  #changed: readonly OutgoingRecord[] | undefined;
  #cleanUps: (() => void)[] = [];

  constructor(plan: SendPlan, given: readonly AnyRecord[]) {
    this.#plan = plan;
    this.#records = new OutgoingRecords(given);
    this.#held = (plan.engine.sendsInHooks ??= new HeldSends()) as HeldSends;
    this.#isAdmitted = !plan.engine.refusal;
  }

  start(): void {
    const { engine, hooks, isSingle, settings } = this.#plan;
    const { forHooks } = this.#records;
    const succeed = (results: SendResults): void =>
      this.result.resolve(isSingle ? results.at(0) : results);
    const work = (changed: readonly OutgoingRecord[]): Promise<SendResults> => this.#pass(changed);
    const chain = {
      name: "send",
      hooks,
      events: settings.events,
      adopt: withHeaderLists,
      work,
    } as const;
    (forHooks.length > 0
      ? runHooks<OutgoingRecord, SendResults>(chain, forHooks)
      : work(forHooks)
    ).then(succeed, (thrown: unknown) => {
      if (this.#phase !== "held") return this.result.reject(thrown);
      this.#held.fail(this.#holding!, toKafkaError(thrown));
    });

    // Counted only now, since a producer that has a call pending would linger.
    const call = { serial: engine.calls.begin(), promise: this.result.promise };
    this.#outcome.promise.then(
      () => engine.calls.finished(call, undefined),
      (error: DeliveryError) => engine.calls.finished(call, error),
    );
    void this.#outcome.promise
      .finally(() => settings.clock.nextTask())
      .then(succeed, this.result.reject);
    if (this.#phase === "starting") this.#hold();
  }

  /** The last hook has called `next`. */
  #pass(changed: readonly OutgoingRecord[]): Promise<SendResults> {
    this.#changed = changed;
    if (this.#phase === "starting" && !this.#held.holdsAnyOf(this.#records.forHooks)) {
      this.#deliver();
    } else if (this.#phase === "held") {
      this.#holding!.deliver = () => this.#deliver();
      this.#held.deliverThoseDue();
    }
    return this.#outcome.promise;
  }

  #hold(): void {
    const { engine, options, settings } = this.#plan;
    const { forHooks } = this.#records;
    const held = this.#held;
    try {
      if (options !== undefined) waitOptionsRule(options, "The options of a send");
      throwIfAborted(options?.signal);
      const refusal = engine.refusal ?? held.refusal;
      if (refusal) throw refusal;
      this.#records.remember();
    } catch (thrown) {
      return this.#fail(toKafkaError(thrown));
    }
    const holding: HeldSend = {
      topics: [...new Set(forHooks.map(({ topic }) => topic))],
      count: forHooks.length,
      deliver: this.#changed && (() => this.#deliver()),
      fail: (error) => this.#fail(error),
    };
    this.#phase = "held";
    this.#holding = holding;
    held.add(holding);
    const { deliveryMs } = settings.timeouts;
    const expire = (): void => {
      const message = `An interceptor's send hook did not call next within ${deliveryMs} ms.`;
      held.fail(holding, new KafkaError("TIMED_OUT", message, { retriable: true }));
    };
    this.#cleanUps = [
      settings.clock.setTimer(expire, deliveryMs),
      onAbort(options?.signal, (error) => held.fail(holding, error)),
      () => engine.changed(),
    ];
  }

  #deliver(): void {
    this.#leave("delivered");
    const { given } = this.#records;
    this.#plan.deliver(this.#records.toDeliver(this.#changed!), this.#isAdmitted).then(
      (results) => this.#outcome.resolve(results as SendResults),
      (error: DeliveryError) => {
        // A caller who sends these again must not send what the hooks made of them. It is changed in
        // place because `flush` and the transaction report this very error.
        const first = error.outcomes.findIndex(({ outcome }) => outcome !== "written");
        for (const [index, outcome] of error.outcomes.entries()) outcome.record = given[index]!;
        this.#outcome.reject(Object.assign(error, { record: given[first] }));
      },
    );
  }

  /** Nothing was written, and the caller hears of it even if a hook never ends. */
  #fail(cause: KafkaError): void {
    this.#leave("failed");
    const error = new DeliveryError(
      this.#records.given.map((record) => ({ outcome: "not-written", record, error: cause })),
    );
    this.#outcome.reject(error);
    this.result.reject(error);
  }

  #leave(phase: "delivered" | "failed"): void {
    this.#phase = phase;
    for (const cleanUp of this.#cleanUps) cleanUp();
  }
}
