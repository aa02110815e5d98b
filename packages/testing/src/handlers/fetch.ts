import { join } from "#core/base/bytes.ts";
import { Fetch, type FetchRequest, type FetchResponse } from "#core/protocol/generated/fetch.ts";
import { groupBy } from "#core/base/grouping.ts";
import { ignore, onAbort } from "#core/base/waiting.ts";
import type { Init } from "#core/protocol/message.ts";
import { Refusal } from "../cluster/refusal.ts";
import { compressionOf } from "../log/batch-inspector.ts";
import { wantedKey, type FetchSession, type WantedPartition } from "../log/fetch-sessions.ts";
import type { StoredBatch } from "../log/log.ts";
import type { AbortedTransaction } from "../log/producer-states.ts";
import { handler, type Call, type Outcome } from "../wire/call.ts";
import { LeaderHints } from "../wire/leader-hints.ts";

/** Kafka's default `fetch.max.bytes`. */
const maxReplyBytes = 55 * 1024 * 1024;
const firstZstdVersion = 10;

interface Found {
  highWatermark: bigint;
  lastStableOffset: bigint;
  logStartOffset: bigint;
  batches?: StoredBatch[];
  abortedTransactions?: AbortedTransaction[] | null;
  divergingEpoch?: { epoch: number; endOffset: bigint };
}

type Reading = Outcome<Found> & { wanted: WantedPartition };

export const fetch = handler(Fetch, [4, 18], async (request, call) => {
  const { session, errorCode } = call.check(() => ({
    session: call.state.fetchSessions.resolve(request, call.broker),
  }));
  if (!session) return { errorCode };
  return reply(await readWhenReady(session, request, call), session, request, call);
});

const sizeOf = (batches: readonly StoredBatch[] = []): number =>
  batches.reduce((size, { bytes }) => size + bytes.length, 0);

async function readWhenReady(
  session: FetchSession,
  request: FetchRequest,
  call: Call,
): Promise<Reading[]> {
  const isReady = (readings: Reading[]): boolean =>
    readings.length === 0 ||
    readings.some(({ errorCode, divergingEpoch }) => errorCode !== 0 || divergingEpoch) ||
    sizeOf(readings.flatMap(({ batches = [] }) => batches)) >= request.minBytes;
  let readings = readAll(session, request, call);
  if (request.maxWaitMs <= 0 || isReady(readings)) return readings;

  const waiting = new AbortController();
  const cancel = call.state.timers.after(request.maxWaitMs, () => waiting.abort());
  const stopListening = onAbort(call.signal, () => waiting.abort());
  while (!waiting.signal.aborted && !isReady(readings)) {
    await call.state.changes.wait(waiting.signal).catch(ignore);
    readings = readAll(session, request, call);
  }
  cancel();
  stopListening();
  return readings;
}

function readAll({ wanted: all }: FetchSession, request: FetchRequest, call: Call): Reading[] {
  const budget = Math.min(request.maxBytes, maxReplyBytes);
  let used = 0;
  return [...all.values()].map((wanted) => {
    const maxBytes = Math.min(wanted.partitionMaxBytes, budget - used);
    // The first batch of a reply is sent whatever its size, or a reader could never pass it (KIP-74).
    const outcome = call.attempt(() => read(wanted, maxBytes, used === 0, request, call));
    used += sizeOf(outcome.batches);
    return { wanted, ...outcome };
  });
}

function read(
  wanted: WantedPartition,
  maxBytes: number,
  atLeastOne: boolean,
  request: FetchRequest,
  call: Call,
): Found {
  if (request.replicaId >= 0 || request.replicaState.replicaId >= 0)
    throw new Refusal("INVALID_REQUEST");
  const { topic: name, topicId, fetchOffset, lastFetchedEpoch } = wanted;
  const { log } = call.ledPartition({ name, topicId }, wanted.partition, wanted.currentLeaderEpoch);
  const offsets = {
    highWatermark: log.endOffset,
    lastStableOffset: log.lastStableOffset,
    logStartOffset: log.startOffset,
  };
  if (fetchOffset < log.startOffset) throw new Refusal("OFFSET_OUT_OF_RANGE");
  if (lastFetchedEpoch >= 0) {
    const endOffset = log.endOfEpoch(lastFetchedEpoch);
    if (endOffset === undefined) throw new Refusal("OFFSET_OUT_OF_RANGE");
    if (endOffset < fetchOffset)
      return { ...offsets, divergingEpoch: { epoch: lastFetchedEpoch, endOffset } };
  }
  if (fetchOffset > log.endOffset) throw new Refusal("OFFSET_OUT_OF_RANGE");

  const batches = log.read(
    fetchOffset,
    log.visibleEnd(request.isolationLevel),
    maxBytes,
    atLeastOne,
  );
  if (
    call.version < firstZstdVersion &&
    batches.some(({ bytes }) => compressionOf(bytes) === "zstd")
  ) {
    throw new Refusal("UNSUPPORTED_COMPRESSION_TYPE");
  }
  const end = batches.at(-1)?.nextOffset ?? 0n;
  const abortedTransactions =
    request.isolationLevel === 1 ? log.producers.abortedBetween(fetchOffset, end) : null;
  return { ...offsets, batches, abortedTransactions };
}

function reply(
  readings: Reading[],
  session: FetchSession,
  request: FetchRequest,
  call: Call,
): Init<FetchResponse> {
  const news = readings.filter(
    (reading) => noteTold(reading, session) || request.sessionEpoch <= 0,
  );
  const hints = new LeaderHints(call, 16);
  const topics = groupBy(news, ({ wanted }) => wantedKey(wanted, 0));
  const responses = [...topics.values()].map((ofTopic) => {
    const { topic, topicId } = ofTopic[0]!.wanted;
    const partitions = ofTopic.map(({ wanted: { partition }, batches = [], ...outcome }) => ({
      partitionIndex: partition,
      highWatermark: -1n,
      currentLeader: hints.currentLeader({ name: topic, topicId }, partition, outcome.errorCode),
      records: join(batches.map(({ bytes }) => bytes)),
      ...outcome,
    }));
    return { topic, topicId, partitions };
  });
  return { sessionId: session.id, responses, nodeEndpoints: hints.nodeEndpoints() };
}

/** Says whether a reading is news to the session's client. */
function noteTold(reading: Reading, session: FetchSession): boolean {
  const { wanted, errorCode, batches = [] } = reading;
  const told = [errorCode, reading.highWatermark, reading.logStartOffset].join();
  const isNews = errorCode !== 0 || batches.length > 0 || told !== wanted.lastTold;
  wanted.lastTold = told;
  if (batches.length > 0) {
    // It goes to the back, so that a busy partition cannot use up every reply.
    const key = wantedKey(wanted, wanted.partition);
    if (session.wanted.delete(key)) session.wanted.set(key, wanted);
  }
  return isNews || reading.divergingEpoch !== undefined;
}
