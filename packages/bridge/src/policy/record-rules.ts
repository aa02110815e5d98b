// Writing and reading records.

import { DescribeProducers } from "#core/protocol/generated/describe-producers.ts";
import { Fetch, type FetchRequest, type FetchResponse } from "#core/protocol/generated/fetch.ts";
import { ListOffsets } from "#core/protocol/generated/list-offsets.ts";
import { OffsetForLeaderEpoch } from "#core/protocol/generated/offset-for-leader-epoch.ts";
import { Produce } from "#core/protocol/generated/produce.ts";
import { Reader } from "#core/protocol/reader.ts";
import {
  errorFields,
  errorMessage,
  fetchSessionNotFound,
  topicDenied,
  transactionalIdDenied,
} from "./error-codes.ts";
import { writeCheckFor } from "./filtered-writes.ts";
import {
  deny,
  refusePartitions,
  ruleFor,
  split,
  topicRule,
  type Call,
  type PolicyRule,
  type Verdict,
} from "./rule.ts";
import { sortBy } from "./screen.ts";

/** Past this, a connection's fetches go without sessions, which a broker has few of. */
const maxFetchSessions = 8;
/** A reply that must have refusals added is held whole, so less is asked for. */
const maxMergedFetchBytes = 1024 * 1024;
const openingEpoch = 0;
const sessionlessEpoch = -1;
const consumerReplicaId = -1;

const produce = ruleFor(Produce, async (request, call) => {
  const { transactionalId, topicData, acks } = request;
  let blanket = call.access.mayWrite ? 0 : topicDenied;
  if (transactionalId !== null && !call.access.mayTransact(transactionalId))
    blanket = transactionalIdDenied;
  let sorted =
    blanket === 0 ? await call.screen.sortTopics(topicData) : sortBy(topicData, () => blanket);
  if (call.access.filter) {
    const isWithin = await writeCheckFor(call.access.filter);
    const { allowed, denied } = sortBy(sorted.allowed, ({ partitionData }) =>
      partitionData.every(({ records }) => isWithin(records)) ? 0 : topicDenied,
    );
    sorted = { allowed, denied: [...sorted.denied, ...denied] };
  }
  if (acks === 0 && sorted.denied[0]) {
    // With no reply to carry the error, a broker hangs up too.
    call.noteDenial(sorted.denied[0][1]);
    return { forward: { ...request, topicData: sorted.allowed }, thenHangUp: true };
  }
  return split(request, call, sorted, {
    items: "topicData",
    results: "responses",
    refuse: ({ name, topicId, partitionData }, errorCode) => ({
      name,
      topicId,
      partitionResponses: partitionData.map(({ index }) => ({
        index,
        ...errorFields(errorCode),
        baseOffset: -1n,
      })),
    }),
  });
});

function sessionIdOf(replyStart: Uint8Array, version: number): number {
  const reader = new Reader(replyStart, "FetchResponse", version);
  reader.int32();
  reader.flexible = version >= Fetch.firstFlexibleVersion;
  reader.tags({});
  reader.int32();
  reader.int16();
  return reader.int32();
}

/**
 * A session belongs to the broker rather than to a connection, and a fetch that continues one names
 * no topic. So a caller may continue only those begun here, all of whose topics have passed.
 */
async function judgeFetch(
  request: FetchRequest,
  call: Call<FetchRequest, FetchResponse>,
): Promise<Verdict<FetchRequest, FetchResponse>> {
  const { screen, version } = call;
  const sessions = screen.fetchSessions;
  // A replica's fetch can move the high watermark.
  const isConsumer =
    request.replicaId === consumerReplicaId && request.replicaState.replicaId === consumerReplicaId;
  // A reply holds whole batches, so under a filter only subscriptions may read.
  const mayFetch = isConsumer && !call.access.filter;
  const sorted = mayFetch
    ? await screen.sortTopics(request.topics)
    : sortBy(request.topics, () => topicDenied);
  const isClean = mayFetch && sorted.denied.length === 0;

  if (request.sessionEpoch !== openingEpoch && request.sessionEpoch !== sessionlessEpoch) {
    // The error makes any client start afresh and name every topic.
    const mayContinue = isClean && sessions.has(request.sessionId);
    return mayContinue ? { forward: request } : deny(call, fetchSessionNotFound);
  }

  // A full fetch ends the session that it names.
  if (!sessions.delete(request.sessionId)) request.sessionId = 0;
  if (!isClean || sessions.size >= maxFetchSessions) request.sessionEpoch = sessionlessEpoch;
  if (isClean) {
    if (request.sessionEpoch === sessionlessEpoch) return { forward: request };
    const peek = (start: Uint8Array): void => {
      const id = sessionIdOf(start, version);
      if (id !== 0) sessions.add(id);
    };
    return { forward: request, peek };
  }
  if (sorted.denied.length === 0) return deny(call, topicDenied);

  request.maxBytes = Math.min(request.maxBytes, maxMergedFetchBytes);
  return split(request, call, sorted, {
    items: "topics",
    results: "responses",
    refuse: ({ topic, topicId, partitions }, errorCode) => ({
      topic,
      topicId,
      partitions: partitions.map(({ partition }) => ({
        partitionIndex: partition,
        errorCode,
        highWatermark: -1n,
        records: new Uint8Array(),
      })),
    }),
  });
}

export const recordRules: PolicyRule[] = [
  produce,
  ruleFor(Fetch, judgeFetch),
  topicRule(ListOffsets, { items: "topics", results: "topics", refuse: refusePartitions }),
  topicRule(OffsetForLeaderEpoch, {
    items: "topics",
    results: "topics",
    refuse: ({ topic, partitions }, errorCode) => ({
      topic,
      partitions: partitions.map(({ partition }) => ({ partition, errorCode })),
    }),
  }),
  topicRule(DescribeProducers, {
    // Other writers' ids and sequences would let it pass its batches off as theirs.
    errorOf: (_, access) => (access.filter ? topicDenied : 0),
    items: "topics",
    results: "topics",
    refuse: ({ name, partitionIndexes }, errorCode) => ({
      name,
      partitions: partitionIndexes.map((partitionIndex) => ({
        partitionIndex,
        errorCode,
        errorMessage,
      })),
    }),
  }),
];
