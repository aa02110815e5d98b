// APIs that no policy grants. Those listed here have no one error code in their reply, or not the usual one.

import { AlterClientQuotas } from "#core/protocol/generated/alter-client-quotas.ts";
import { AlterReplicaLogDirs } from "#core/protocol/generated/alter-replica-log-dirs.ts";
import { AlterUserScramCredentials } from "#core/protocol/generated/alter-user-scram-credentials.ts";
import { CreateAcls } from "#core/protocol/generated/create-acls.ts";
import { CreateDelegationToken } from "#core/protocol/generated/create-delegation-token.ts";
import { DeleteAcls } from "#core/protocol/generated/delete-acls.ts";
import { DeleteShareGroupState } from "#core/protocol/generated/delete-share-group-state.ts";
import { DescribeDelegationToken } from "#core/protocol/generated/describe-delegation-token.ts";
import { ElectLeaders } from "#core/protocol/generated/elect-leaders.ts";
import { ExpireDelegationToken } from "#core/protocol/generated/expire-delegation-token.ts";
import { InitializeShareGroupState } from "#core/protocol/generated/initialize-share-group-state.ts";
import { ReadShareGroupStateSummary } from "#core/protocol/generated/read-share-group-state-summary.ts";
import { ReadShareGroupState } from "#core/protocol/generated/read-share-group-state.ts";
import { RenewDelegationToken } from "#core/protocol/generated/renew-delegation-token.ts";
import { StreamsGroupDescribe } from "#core/protocol/generated/streams-group-describe.ts";
import { StreamsGroupHeartbeat } from "#core/protocol/generated/streams-group-heartbeat.ts";
import { StreamsGroupTopologyDescriptionUpdate } from "#core/protocol/generated/streams-group-topology-description-update.ts";
import { WriteShareGroupState } from "#core/protocol/generated/write-share-group-state.ts";
import { WriteTxnMarkers } from "#core/protocol/generated/write-txn-markers.ts";
import { DescribeLogDirs } from "#core/protocol/generated/describe-log-dirs.ts";
import type { Api, Init } from "#core/protocol/message.ts";
import { refuseGroup } from "./classic-group-rules.ts";
import { clusterDenied, delegationTokenDenied, errorMessage, groupDenied } from "./error-codes.ts";
import { itemRule, ruleFor, wholeRule, type PolicyRule } from "./rule.ts";

const error = { errorCode: clusterDenied, errorMessage };

function refusing<Request, Response>(
  api: Api<Request, Response>,
  answer: NoInfer<(request: Request, version: number) => Init<Response>>,
): PolicyRule {
  return ruleFor(api, (request, call) => {
    call.noteDenial(clusterDenied);
    return { answer: answer(request, call.version) };
  });
}

function refuseShareState({
  topics,
}: {
  topics: { topicId: string; partitions: { partition: number }[] }[];
}) {
  return {
    results: topics.map(({ topicId, partitions }) => ({
      topicId,
      partitions: partitions.map(({ partition }) => ({ partition, ...error })),
    })),
  };
}

export const deniedApis: PolicyRule[] = [
  refusing(CreateAcls, ({ creations }) => ({ results: creations.map(() => error) })),
  refusing(DeleteAcls, ({ filters }) => ({ filterResults: filters.map(() => error) })),
  refusing(AlterClientQuotas, ({ entries }) => ({
    entries: entries.map(({ entity }) => ({ entity, ...error })),
  })),
  refusing(AlterUserScramCredentials, ({ deletions, upsertions }) => {
    const users = new Set([...deletions, ...upsertions].map(({ name }) => name));
    return { results: Array.from(users, (user) => ({ user, ...error })) };
  }),
  refusing(AlterReplicaLogDirs, ({ dirs }) => ({
    results: dirs
      .flatMap(({ topics }) => topics)
      .map(({ name, partitions }) => ({
        topicName: name,
        partitions: partitions.map((partitionIndex) => ({ partitionIndex, ...error })),
      })),
  })),
  // Before v3, clients know an empty reply to mean a denial.
  refusing(DescribeLogDirs, (_, version) => (version >= 3 ? error : {})),
  refusing(ElectLeaders, ({ topicPartitions }, version) => ({
    ...(version >= 1 && error),
    replicaElectionResults: topicPartitions?.map(({ topic, partitions }) => ({
      topic,
      partitionResult: partitions.map((partitionId) => ({ partitionId, ...error })),
    })),
  })),
  refusing(WriteTxnMarkers, ({ markers }) => ({
    markers: markers.map(({ producerId, topics }) => ({
      producerId,
      topics: topics.map(({ name, partitionIndexes }) => ({
        name,
        partitions: partitionIndexes.map((partitionIndex) => ({ partitionIndex, ...error })),
      })),
    })),
  })),
  refusing(InitializeShareGroupState, refuseShareState),
  refusing(ReadShareGroupState, refuseShareState),
  refusing(ReadShareGroupStateSummary, refuseShareState),
  refusing(WriteShareGroupState, refuseShareState),
  refusing(DeleteShareGroupState, refuseShareState),
  wholeRule(CreateDelegationToken, () => delegationTokenDenied),
  wholeRule(RenewDelegationToken, () => delegationTokenDenied),
  wholeRule(ExpireDelegationToken, () => delegationTokenDenied),
  wholeRule(DescribeDelegationToken, () => delegationTokenDenied),
  // A topology makes the broker create topics and match patterns, which the bridge does not follow.
  wholeRule(StreamsGroupHeartbeat, () => groupDenied),
  wholeRule(StreamsGroupTopologyDescriptionUpdate, () => groupDenied),
  itemRule(StreamsGroupDescribe, {
    items: "groupIds",
    results: "groups",
    errorOf: () => groupDenied,
    refuse: refuseGroup,
  }),
];
