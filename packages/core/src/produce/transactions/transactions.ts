import { KafkaError, toKafkaError } from "../../base/kafka-error.ts";
import { aSignal, oneOf, shaped, waitOptionsRule } from "../../base/options.ts";
import { abortable, closedError, ignore, type WaitOptions } from "../../base/waiting.ts";
import type { Cluster } from "../../cluster/cluster.ts";
import { compressionNames, type Compression } from "../../compression/codec.ts";
import { ProducerEngine } from "../producer-engine.ts";
import type { ProducerSettings } from "../producer-options.ts";
import { sinkOf } from "../record-sink.ts";
import { TransactionSession } from "./transaction-session.ts";
import {
  TransactionError,
  type Transaction,
  type TransactionOptions,
  type TransactionState,
} from "./transaction.ts";
import {
  offsetSources,
  type Committable,
  type OffsetSource,
  type PendingOffsets,
} from "./offset-sources.ts";
import { outsiderOf } from "./outsider-offsets.ts";
import { commitInTransaction } from "./transactional-offsets.ts";

type Outcome = Exclude<TransactionState, "open" | "ending">;

interface Run {
  state: TransactionState;
  /** The first thing that went wrong, after which abort is the only way on. */
  failure?: KafkaError;
  ending?: Promise<void>;
  offsets: PendingOffsets[];
  offsetCalls: Promise<unknown>[];
  doubt: { count: number };
  controller: AbortController;
}

/** Causes that a new transaction has a fair chance against. */
const passingCodes = [
  "TIMED_OUT",
  "PARTITION_LOST",
  "TRANSACTION_ABORTABLE",
  "INVALID_TXN_STATE",
  "INVALID_PRODUCER_EPOCH",
  "PRODUCER_FENCED",
  "OUT_OF_ORDER_SEQUENCE_NUMBER",
  "UNKNOWN_PRODUCER_ID",
  "ILLEGAL_GENERATION",
  "UNKNOWN_MEMBER_ID",
  "STALE_MEMBER_EPOCH",
  "FENCED_MEMBER_EPOCH",
  "REBALANCE_IN_PROGRESS",
  "GROUP_ID_NOT_FOUND",
];
/** For the abort of a transaction that is open when its producer closes. The broker's timeout does the rest. */
const closeLimitMs = 5000;

const invalidState = (message: string): KafkaError => new KafkaError("INVALID_STATE", message);

/** One producer's transactions, one at a time. */
export class Transactions {
  readonly #cluster: Cluster;
  /** The engine's, whose `compression` is that of the open transaction. */
  readonly #settings: ProducerSettings;
  readonly #compression: Compression;
  readonly #session: TransactionSession;
  readonly engine: ProducerEngine;
  readonly #closed = new AbortController();
  #run: Run | undefined;
  #isBeginning = false;
  /** Why there will be no more transactions. */
  #fatal: KafkaError | undefined;
  /** Set when an abort could not be delivered, and must be before another transaction starts. */
  #owesAbort = false;

  constructor(cluster: Cluster, settings: ProducerSettings, transactionalId: string) {
    this.#cluster = cluster;
    this.#settings = settings;
    this.#compression = settings.compression;
    this.#session = new TransactionSession(cluster, transactionalId, settings.transactionTimeoutMs);
    this.engine = new ProducerEngine(cluster, settings, this.#session);
    this.engine.calls.onFailure = (error, call) => {
      // The commit reports it, so a send need not be awaited.
      call.promise.catch(ignore);
      if (this.#run) this.#run.failure ??= error;
    };
  }

  async begin<Key, Value>(given: TransactionOptions): Promise<Transaction<Key, Value>> {
    shaped<TransactionOptions>({ signal: aSignal, compression: oneOf(...compressionNames) })(
      given,
      "beginTransaction: options",
    );
    const options = { signal: given.signal };
    if (this.#fatal) throw this.#fatal;
    const last = this.#run;
    if (this.#isBeginning || last?.state === "open" || last?.state === "ending") {
      throw invalidState(
        "This producer has a transaction open already. It can run only one at a time.",
      );
    }
    this.#isBeginning = true;
    try {
      if (last?.state === "unknown")
        await this.#commit(last, options).catch(
          (error: unknown) => last.state === "unknown" && Promise.reject(error),
        );
      if (this.#owesAbort) await this.#deliverAbort(options);
      await this.#open(options);
    } finally {
      this.#isBeginning = false;
    }

    this.#settings.compression = given.compression ?? this.#compression;
    const run: Run = {
      state: "open",
      offsets: [],
      offsetCalls: [],
      doubt: { count: 0 },
      controller: new AbortController(),
    };
    this.#run = run;
    return {
      ...sinkOf<Key, Value>((given, isSingle, wait) =>
        run.state === "open"
          ? this.engine.send(given, isSingle, wait)
          : Promise.reject(invalidState(`The transaction is ${run.state}.`)),
      ),
      get state() {
        return run.state;
      },
      get error() {
        return run.failure;
      },
      sendOffsets: (consumer, what, wait = {}) => this.#sendOffsets(run, consumer, what, wait),
      commit: (wait = {}) => this.#commit(run, wait),
      abort: (wait = {}) => this.#abort(run, wait),
    };
  }

  async close(options: WaitOptions): Promise<void> {
    const run = this.#run;
    this.#fatal ??= closedError("producer");
    const stop = this.#cluster.settings.clock.setTimer(
      () => this.#closed.abort(closedError("producer")),
      closeLimitMs,
    );
    if (run?.state === "open") await this.#abort(run, options).catch(ignore);
    await abortable(Promise.resolve(run?.ending), options.signal).catch(ignore);
    stop();
    this.#closed.abort(closedError("producer"));
    await this.engine.close().catch(ignore);
  }

  #operate(
    action: string,
    { signal }: WaitOptions,
    attempt: (signal: AbortSignal) => Promise<void>,
    run?: Run,
  ): Promise<void> {
    const signals = [signal, this.#closed.signal, run?.controller.signal];
    return this.#cluster.operate(action, { signal: signals }, (each) => attempt(each.signal));
  }

  async #open(options: WaitOptions): Promise<void> {
    if (this.#fatal) throw this.#fatal;
    try {
      await this.#operate("begin a transaction", options, (signal) => this.#session.open(signal));
    } catch (thrown) {
      const error = toKafkaError(thrown);
      if (error.code === "PRODUCER_FENCED") this.#fatal = error;
      throw error;
    }
  }

  #sendOffsets(
    run: Run,
    consumer: OffsetSource | string,
    what: Committable | readonly Committable[],
    options: WaitOptions,
  ): Promise<void> {
    if (run.state !== "open")
      return Promise.reject(invalidState(`The transaction is ${run.state}.`));
    const send = async (): Promise<void> => {
      waitOptionsRule(options, "sendOffsets: options");
      const source =
        typeof consumer === "string" ? outsiderOf(consumer) : offsetSources.get(consumer);
      if (!source)
        throw new KafkaError(
          "INVALID_ARGUMENT",
          "sendOffsets takes the result of createConsumer first, or a group's id.",
        );
      const pending = source(what);
      run.offsets.push(pending);
      if (pending.offsets.length === 0) return;
      await before;
      await this.#operate(
        "send offsets",
        options,
        (signal) => commitInTransaction(this.#cluster, this.#session, pending, signal),
        run,
      );
    };
    // In turn, so that a retry of an earlier offset cannot land after a later one.
    const before = run.offsetCalls.at(-1);
    const sent = send();
    run.offsetCalls.push(sent.catch((thrown: unknown) => (run.failure ??= toKafkaError(thrown))));
    return sent;
  }

  async #commit(run: Run, options: WaitOptions): Promise<void> {
    waitOptionsRule(options, "commit: options");
    if (run.state === "open" || run.state === "unknown")
      this.#end(run, () => this.#tryCommit(run, options));
    await run.ending;
    if (run.state === "committed") return;
    const cause =
      run.failure ?? new KafkaError("TRANSACTION_ABORTED", "Its abort had been asked for.");
    if (run.state === "unknown") throw new TransactionError("unknown", cause);
    const isPassing = cause.retriable || passingCodes.includes(cause.code);
    throw new TransactionError("aborted", this.#fatal ?? cause, isPassing && !this.#fatal);
  }

  async #abort(run: Run, options: WaitOptions): Promise<void> {
    waitOptionsRule(options, "abort: options");
    if (run.state === "open") this.#end(run, () => this.#rollBack(run, options));
    await run.ending;
    if (run.state === "unknown") throw new TransactionError("unknown", run.failure!);
    if (run.state === "committed") throw invalidState("The transaction is committed already.");
  }

  /** The one way out of `"open"` and `"unknown"`. `finish` never rejects. */
  #end(run: Run, finish: () => Promise<Outcome>): void {
    run.state = "ending";
    run.ending = finish().then((state) => {
      run.state = state;
      run.ending = undefined;
      for (const pending of run.offsets) pending.settle(state);
      if (state !== "unknown") run.offsets = [];
    });
  }

  async #tryCommit(run: Run, options: WaitOptions): Promise<Outcome> {
    const session = this.#session;
    try {
      if (run.doubt.count === 0) {
        await abortable(
          Promise.all([this.engine.flush(undefined), ...run.offsetCalls]),
          options.signal,
        );
        if (run.failure) throw run.failure;
      }
      if (session.wasOffered)
        await this.#operate("commit the transaction", options, (signal) =>
          session.end(true, signal, run.doubt),
        );
      await this.#renewEpoch(options);
      return "committed";
    } catch (thrown) {
      const error = toKafkaError(thrown);
      if (run.doubt.count === 0) {
        run.failure ??= error;
        return this.#rollBack(run, options);
      }
      // An earlier attempt may have gone through, and only its success can say which way.
      run.failure = error;
      if (error.source === "broker" && !error.retriable && error.code !== "UNKNOWN_SERVER_ERROR")
        this.#fatal ??= session.explain(error);
      return "unknown";
    }
  }

  /** No commit has been sent, so the outcome is an abort whether or not the coordinator can be told now. */
  async #rollBack(run: Run, options: WaitOptions): Promise<Outcome> {
    const aborted = new KafkaError("TRANSACTION_ABORTED", "The transaction was aborted first.");
    // Records that were numbered and then given up leave holes in the sequences.
    const mayHaveHoles = run.failure !== undefined || this.engine.calls.pending > 0;
    if (mayHaveHoles && this.#session.wasOffered) this.#session.needsNewEpoch = true;
    // What fails from here on fails because of the abort, and is not its cause.
    const { failure } = run;
    run.controller.abort(aborted);
    this.engine.failPending(aborted, true);
    this.#owesAbort = true;
    await this.#deliverAbort(options).catch((thrown: unknown) => {
      if (!this.#fatal) this.#cluster.settings.events.warn(toKafkaError(thrown));
    });
    run.failure = failure;
    return "aborted";
  }

  async #deliverAbort(options: WaitOptions): Promise<void> {
    const session = this.#session;
    try {
      await this.#operate("abort the transaction", options, async (signal) => {
        await this.engine.landed(signal);
        if (session.wasOffered) await session.end(false, signal, { count: 0 });
      });
    } catch (thrown) {
      const error = toKafkaError(thrown);
      if (error.source !== "broker" || error.retriable) throw error;
      session.needsNewEpoch = true;
      // That one says the coordinator never heard of the transaction, or has aborted it already.
      if (error.code !== "INVALID_TXN_STATE") this.#fatal ??= session.explain(error);
    }
    this.#owesAbort = false;
    await this.#renewEpoch(options);
  }

  /**
   * A request for a new epoch aborts whatever transaction is open under the id, even a successor's,
   * before the coordinator looks at who asked. So we ask only just after proof that the id is ours.
   */
  async #renewEpoch(options: WaitOptions): Promise<void> {
    if (this.#session.needsNewEpoch) await this.#open(options).catch(ignore);
  }
}
