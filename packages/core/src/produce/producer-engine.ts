import { Alarm } from "../base/clock.ts";
import { toKafkaError, type KafkaError } from "../base/kafka-error.ts";
import { waitOptionsRule } from "../base/options.ts";
import {
  abortError,
  closedError,
  Condition,
  onAbort,
  throwIfAborted,
  type WaitOptions,
} from "../base/waiting.ts";
import type { Cluster } from "../cluster/cluster.ts";
import { Accumulator } from "./accumulator.ts";
import { CallTracker } from "./call-tracker.ts";
import { PreparedRecord, prepareRecord } from "./prepare-record.ts";
import type { ProducerSettings } from "./producer-options.ts";
import type { ProducerRecord } from "./producer-record.ts";
import { ManyCall, SingleCall, type SendCall } from "./send-call.ts";
import { Sender } from "./sender.ts";
import type { Sequencer } from "./sequencer.ts";
import { bufferFull, WaitingRoom } from "./waiting-room.ts";

type AnyRecord = ProducerRecord<unknown, unknown>;
type Given = AnyRecord | readonly AnyRecord[];

/** The sends that an interceptor has not yet let through. */
export interface SendsInHooks {
  readonly isCrowded: boolean;
  failAll(error: KafkaError): void;
}

/** What is worth a request of its own, in all and for each partition. */
const earlyRequestBytes = 256 * 1024;
const earlyBatchBytes = 16 * 1024;

/** The path of a record: prepared, through the waiting room if need be, into a batch, to the sender. */
export class ProducerEngine {
  readonly calls = new CallTracker();
  readonly accumulator: Accumulator;
  /** Why no more sends are taken, if so. */
  refusal: KafkaError | undefined;
  declare sendsInHooks?: SendsInHooks;
  readonly #cluster: Cluster;
  readonly #settings: ProducerSettings;
  readonly #waitingRoom: WaitingRoom;
  readonly #sender: Sender;
  readonly #alarm: Alarm;
  readonly #drained = new Condition();
  readonly #controller = new AbortController();
  readonly #stopWatching: () => void;
  #isDrainQueued = false;
  /** The delivery deadline for sends of this turn. Reading the clock once a turn is enough. */
  #deadline = 0;
  /** Infinite during a drain, so that a send from one of its callbacks cannot start another. */
  #addedAtDrain = 0;

  constructor(cluster: Cluster, settings: ProducerSettings, sequencer: Sequencer) {
    const changed = (): void => this.changed();
    this.#cluster = cluster;
    this.#settings = settings;
    this.accumulator = new Accumulator(cluster, settings);
    this.#waitingRoom = new WaitingRoom(cluster, settings, this.accumulator, changed);
    this.#sender = new Sender(cluster, settings, sequencer, this.accumulator, {
      closed: this.#controller.signal,
      changed,
    });
    this.#alarm = new Alarm(cluster.settings.clock, changed);
    this.#stopWatching = cluster.metadata.onUpdate(() => {
      for (const topic of this.accumulator.topics.values()) topic.update();
      if (this.calls.pending > 0) changed();
    });
  }

  /** With `isSingle` it takes one record, or else an array that is not empty and is the engine's to keep. */
  send(given: Given, isSingle: boolean, options: WaitOptions | undefined): Promise<unknown> {
    return (
      this.#cluster.client.interception?.send(this, given, isSingle, options) ??
      this.deliver(given, isSingle, options)
    );
  }

  /** As `send`, past the interceptors. With `isAdmitted`, they have had it since before any refusal. */
  deliver(
    given: Given,
    isSingle: boolean,
    options: WaitOptions | undefined,
    isAdmitted?: boolean,
  ): Promise<unknown> {
    const call = this.begin(given, isSingle, options, isAdmitted);
    if (!call.isSettled(0)) this.#accept(call);
    if (this.#hasGathered()) this.#drain();
    return call.promise;
  }

  /** Opens a call, which is already settled if it cannot be taken. */
  begin(
    given: Given,
    isSingle: boolean,
    options: WaitOptions | undefined,
    isAdmitted?: boolean,
  ): SendCall {
    const { calls } = this;
    const { clock, timeouts } = this.#cluster.settings;
    if (this.#deadline === 0) this.#deadline = clock.now() + timeouts.deliveryMs;
    // A producer with nothing on its way has no reason to expect more, and does not linger.
    if (calls.pending === 0) this.accumulator.lingerMs = 0;
    const call = isSingle
      ? new SingleCall(calls, calls.begin(), clock.wallTime(), this.#deadline, given as AnyRecord)
      : new ManyCall(calls, calls.begin(), clock.wallTime(), this.#deadline, given as AnyRecord[]);
    this.changed();
    try {
      if (options !== undefined) waitOptionsRule(options, "The options of a send");
      if (this.refusal && !isAdmitted) throw this.refusal;
      throwIfAborted(options?.signal);
    } catch (thrown) {
      call.settleRest("not-written", toKafkaError(thrown));
      return call;
    }
    if (options?.signal) this.#abortOn(options.signal, call);
    return call;
  }

  async ready(signal: AbortSignal | undefined): Promise<void> {
    throwIfAborted(signal);
    for (;;) {
      if (this.refusal) throw this.refusal;
      // Records that wait for a slow topic or serializer do not hold others up while they are few.
      const isCrowded =
        this.#waitingRoom.bytes >=
        Math.min(this.#settings.maxWaitingBytes / 2, this.#settings.maxBufferedBytes);
      if (this.accumulator.hasRoom && !isCrowded && !this.sendsInHooks?.isCrowded) return;
      await this.#drained.wait(signal);
    }
  }

  flush(signal: AbortSignal | undefined): Promise<void> {
    this.changed();
    return this.calls.flush(signal);
  }

  /** Waits until no request is in flight. */
  async landed(signal: AbortSignal): Promise<void> {
    while (this.#sender.inFlight > 0) await this.#drained.wait(signal);
  }

  /** Fails every record that is not in flight, or with `includeInFlight` every record. */
  failPending(error: KafkaError, includeInFlight: boolean): void {
    this.sendsInHooks?.failAll(error);
    this.#waitingRoom.refuseAll(error);
    for (const queue of this.accumulator.active) queue.failAll(error, includeInFlight);
    this.changed();
  }

  async close(): Promise<void> {
    this.refusal = closedError("producer");
    this.#drained.notify();
    try {
      await this.flush(undefined);
    } finally {
      this.#stopWatching();
      this.#controller.abort(this.refusal);
      // Records whose sends were aborted may be left, and nobody waits for those.
      this.failPending(abortError(this.#controller.signal), true);
    }
  }

  #accept(call: SendCall): void {
    const { accumulator } = this;
    const { length, time } = call;
    // Judged once for the call, so that one array is never refused part-way for its own size.
    const mayWait = this.#waitingRoom.bytes < this.#settings.maxWaitingBytes;
    let full: KafkaError | undefined;
    let prepared = new PreparedRecord();

    for (let index = 0; index < length; index++) {
      try {
        prepareRecord(prepared, call.recordAt(index), this.#settings, time);
        if (prepared.timestamp !== time) call.setTimestamp(index, prepared.timestamp);
        const topic = accumulator.topic(prepared.topic);
        if (
          topic.waiting === 0 &&
          topic.partitionCount > 0 &&
          !prepared.pending &&
          accumulator.hasRoom
        ) {
          accumulator.add(topic, prepared, call, index);
        } else if (mayWait) {
          this.#waitingRoom.add(topic, prepared, call, index);
          prepared = new PreparedRecord();
        } else {
          full ??= bufferFull(this.#settings.maxWaitingBytes);
          throw full;
        }
      } catch (thrown) {
        call.settle(index, { outcome: "not-written", error: toKafkaError(thrown) });
        // An async serializer of the failed record may still write into this one.
        prepared = new PreparedRecord();
      }
    }
  }

  /**
   * Whether to send now rather than at the end of the turn. Many sends of one turn would otherwise
   * go as one request, and the caller and the broker would each wait while the other worked.
   */
  #hasGathered(): boolean {
    const { addedBytes, active } = this.accumulator;
    const gathered = addedBytes - this.#addedAtDrain;
    return gathered >= earlyRequestBytes && gathered >= active.size * earlyBatchBytes;
  }

  /** Records already in a batch cannot be called back, and so may still be written. */
  #abortOn(signal: AbortSignal, call: SendCall): void {
    call.stopListening = onAbort(signal, (error) => {
      this.#waitingRoom.refuseAll(error, call);
      call.settleRest("unknown", error);
      this.changed();
    });
  }

  /** Sends of one turn are drained together, after the caller's code has run. */
  changed(): void {
    if (this.#isDrainQueued) return;
    this.#isDrainQueued = true;
    void Promise.resolve().then(() => {
      this.#isDrainQueued = false;
      this.#drain();
    });
  }

  #drain(): void {
    const { accumulator } = this;
    const now = this.#cluster.settings.clock.now();
    this.#addedAtDrain = Infinity;
    this.#deadline = 0;
    const nextDeadline = this.#waitingRoom.advance(now);
    const ignoresLinger = this.calls.isFlushing || !accumulator.hasRoom;
    const wakeAt = Math.min(nextDeadline, this.#sender.drain(now, ignoresLinger));
    this.#addedAtDrain = accumulator.addedBytes;
    if (accumulator.active.size > 0) accumulator.lingerMs = this.#settings.lingerMs;
    if (wakeAt === Infinity) this.#alarm.clear();
    else this.#alarm.ringBy(wakeAt);
    this.#drained.notify();
  }
}
