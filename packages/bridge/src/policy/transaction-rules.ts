// Producer ids and transactions.

import { AddOffsetsToTxn } from "#core/protocol/generated/add-offsets-to-txn.ts";
import { AddPartitionsToTxn } from "#core/protocol/generated/add-partitions-to-txn.ts";
import { DescribeTransactions } from "#core/protocol/generated/describe-transactions.ts";
import { EndTxn } from "#core/protocol/generated/end-txn.ts";
import { InitProducerId } from "#core/protocol/generated/init-producer-id.ts";
import { ListTransactions } from "#core/protocol/generated/list-transactions.ts";
import { TxnOffsetCommit } from "#core/protocol/generated/txn-offset-commit.ts";
import type { Access } from "./access.ts";
import { mustJoin } from "./classic-group-rules.ts";
import {
  clusterDenied,
  operationNotAttempted,
  topicDenied,
  transactionalIdDenied,
} from "./error-codes.ts";
import {
  deny,
  itemRule,
  refusePartitions,
  ruleFor,
  topicRule,
  wholeRule,
  type PolicyRule,
} from "./rule.ts";

const firstForBrokersOnly = 4;

const mustTransact = (id: string, access: Access): number =>
  access.mayTransact(id) ? 0 : transactionalIdDenied;

const mustTransactAndJoin = (
  request: { transactionalId: string; groupId: string },
  access: Access,
): number => mustTransact(request.transactionalId, access) || mustJoin(request, access);

/** Kafka adds all of the partitions or none. */
const addPartitions = ruleFor(AddPartitionsToTxn, (request, call) => {
  if (call.version >= firstForBrokersOnly) return deny(call, clusterDenied);
  const { access } = call;
  const blanket = mustTransact(request.v3AndBelowTransactionalId, access);
  const topics = request.v3AndBelowTopics;
  if (blanket === 0 && topics.every(({ name }) => access.seesTopic(name)))
    return { forward: request };

  call.noteDenial(blanket || topicDenied);
  const results = topics.map(({ name, partitions }) => {
    const partitionErrorCode =
      blanket || (access.seesTopic(name) ? operationNotAttempted : topicDenied);
    return {
      name,
      resultsByPartition: partitions.map((partitionIndex) => ({
        partitionIndex,
        partitionErrorCode,
      })),
    };
  });
  return { answer: { resultsByTopicV3AndBelow: results } };
});

export const transactionRules: PolicyRule[] = [
  wholeRule(InitProducerId, ({ transactionalId }, access) => {
    if (transactionalId !== null) return mustTransact(transactionalId, access);
    // What Kafka says to a user who may write to no topic.
    return access.mayWrite ? 0 : clusterDenied;
  }),
  addPartitions,
  wholeRule(AddOffsetsToTxn, mustTransactAndJoin),
  topicRule(TxnOffsetCommit, {
    items: "topics",
    results: "topics",
    errorOf: mustTransactAndJoin,
    refuse: refusePartitions,
  }),
  wholeRule(EndTxn, ({ transactionalId }, access) => mustTransact(transactionalId, access)),
  itemRule(DescribeTransactions, {
    items: "transactionalIds",
    results: "transactionStates",
    errorOf: mustTransact,
    refuse: (transactionalId, errorCode) => ({ transactionalId, errorCode }),
    censor({ transactionStates }, { access }) {
      for (const state of transactionStates)
        state.topics = state.topics.filter(({ topic }) => access.seesTopic(topic));
    },
  }),
  ruleFor(ListTransactions, async (request, { ask, access }) => {
    const reply = await ask(request);
    const transactionStates = reply.transactionStates.filter(({ transactionalId }) =>
      access.mayTransact(transactionalId),
    );
    return { answer: { ...reply, transactionStates } };
  }),
];
