import { KafkaError } from "../base/kafka-error.ts";
import { aFunction, invalidOption } from "../base/options.ts";
import { keyOf } from "../base/topic-partition.ts";
import { ignore, sleep, type WaitOptions } from "../base/waiting.ts";
import type { Handle } from "../cluster/interception.ts";
import { Retrier } from "../cluster/retry.ts";
import { RecordLoop } from "../fetch/record-loop.ts";
import { DeliveryError } from "../produce/producer-record.ts";
import type { Producer } from "../produce/producer.ts";
import type { Transaction } from "../produce/transactions/transaction.ts";
import type { KafkaRecord } from "../records/record.ts";
import { groupSessions, type Consumer } from "./consumer.ts";
import type { GroupSession } from "./group-session.ts";

/** Twice a loop's usual batch, since a commit takes as long whatever it holds. */
const recordsPerTransaction = 1000;

type Work<InKey, InValue, OutKey, OutValue> = (
  records: KafkaRecord<InKey | null, InValue | null>[],
  transaction: Transaction<OutKey, OutValue>,
) => unknown;

/**
 * Consumes, transforms and produces exactly once, until the consumer closes. Each batch gets one
 * transaction, which holds what `work` sends and the batch's offsets. After an abort, `work`'s own
 * or a passing fault's, the batch is read again. If `work` throws, this aborts, rewinds and rejects.
 * The consumer needs `commit: "manual"`, and the producer a `transactionalId`.
 */
export async function transform<InKey, InValue, OutKey, OutValue>(
  consumer: Consumer<InKey, InValue>,
  producer: Producer<OutKey, OutValue>,
  work: Work<InKey, InValue, OutKey, OutValue>,
  options: WaitOptions = {},
): Promise<void> {
  const [session, loops] = groupSessions.get(consumer) ?? [];
  if (!session || !loops)
    throw new KafkaError("INVALID_ARGUMENT", "transform takes the result of createConsumer first.");
  if (session.settings.commit !== "manual")
    throw invalidOption('transform needs a consumer with commit: "manual".');
  aFunction(work, "transform: work");

  // Its own loop, so that the interceptors' hooks are around `work` alone.
  const batches = new RecordLoop<KafkaRecord<InKey | null, InValue | null>[]>(
    loops,
    "batch",
    options,
  );
  function run(handle?: Handle): Promise<void> {
    const hooked: typeof work = (records, transaction) =>
      handle!(records, () => work(records, transaction));
    return transformBatches(session!, consumer, batches, producer, handle ? hooked : work, options);
  }

  const { interception } = session.cluster.client;
  const { buffer } = session.fetcher;
  const { sliceRecords } = buffer;
  buffer.sliceRecords = recordsPerTransaction;
  try {
    await (interception?.handling("transform", run, consumer, session.settings.group) ?? run());
  } finally {
    buffer.sliceRecords = sliceRecords;
  }
}

async function transformBatches<InKey, InValue, OutKey, OutValue>(
  session: GroupSession,
  consumer: Consumer<InKey, InValue>,
  batches: AsyncIterable<KafkaRecord<InKey | null, InValue | null>[]>,
  producer: Producer<OutKey, OutValue>,
  work: Work<InKey, InValue, OutKey, OutValue>,
  options: WaitOptions,
): Promise<void> {
  const { cluster, ownership } = session;
  const retrier = new Retrier(cluster.settings);
  for await (const records of batches) {
    // `work` may change its records, as it does to forward one to another topic.
    const last = Object.assign({}, records.at(-1)!);
    const claim = ownership.claims.get(keyOf(last));
    const first = records[0]!.offset;
    let transaction: Transaction<OutKey, OutValue> | undefined;
    let failure: unknown;
    try {
      transaction = await producer
        .beginTransaction(options)
        .catch((error: unknown) => void (failure = error));
      // Beginning settles a commit whose outcome was unknown, which may have covered these records.
      if (claim?.progress.finished.offset !== first) await transaction?.abort();
      if (transaction?.state === "open")
        await runWork(() => work(records, transaction!), transaction);
      if (transaction?.state === "open" && claim?.signal.aborted !== false)
        await transaction.abort();
      // Its failure fails the commit, which says whether another try is worth it.
      if (transaction?.state === "open")
        await transaction.sendOffsets(consumer, last, options).catch(ignore);
      if (transaction && transaction.state !== "aborted")
        await transaction.commit(options).catch((error: unknown) => (failure = error));
    } finally {
      if (transaction?.state !== "committed") claim?.progress.rewind();
      session.fetcher.changed();
    }
    if (!failure) retrier.reset();
    else if (!session.fetcher.closed.aborted)
      await sleep(cluster.settings.clock, retrier.delayOrThrow(failure), options.signal);
  }
}

/** Leaves the transaction open after a send of its own has failed, since committing will report that. */
async function runWork<Key, Value>(
  work: () => unknown,
  transaction: Transaction<Key, Value>,
): Promise<void> {
  try {
    await work();
  } catch (thrown) {
    if (thrown instanceof DeliveryError && transaction.error) return;
    if (transaction.state === "open") await transaction.abort();
    throw thrown;
  }
}
