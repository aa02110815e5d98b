// Creating, changing and deleting topics, and reading their settings.

import { AlterConfigs } from "#core/protocol/generated/alter-configs.ts";
import { CreatePartitions } from "#core/protocol/generated/create-partitions.ts";
import { CreateTopics } from "#core/protocol/generated/create-topics.ts";
import { DeleteRecords } from "#core/protocol/generated/delete-records.ts";
import { DeleteTopics } from "#core/protocol/generated/delete-topics.ts";
import { DescribeConfigs } from "#core/protocol/generated/describe-configs.ts";
import { IncrementalAlterConfigs } from "#core/protocol/generated/incremental-alter-configs.ts";
import type { Access } from "./access.ts";
import {
  clusterDenied,
  errorFields,
  errorMessage,
  groupDenied,
  topicDenied,
} from "./error-codes.ts";
import { itemRule, ruleFor, split, topicRule, type PolicyRule } from "./rule.ts";
import { sortBy } from "./screen.ts";

interface Resource {
  resourceType: number;
  resourceName: string;
}

const topicResource = 2;
const groupResource = 32;
const firstDeleteById = 6;

const mustManage = (_: unknown, access: Access): number =>
  access.mayManageTopics ? 0 : topicDenied;

const refuseTopic = ({ name }: { name: string }, errorCode: number) => ({
  name,
  errorCode,
  errorMessage,
});

const refuseResource = ({ resourceType, resourceName }: Resource, errorCode: number) => ({
  resourceType,
  resourceName,
  errorCode,
  errorMessage,
});

function errorOfReading({ resourceType, resourceName }: Resource, access: Access): number {
  if (resourceType === topicResource) return access.seesTopic(resourceName) ? 0 : topicDenied;
  return resourceType === groupResource ? groupDenied : clusterDenied;
}

const altering = {
  items: "resources",
  results: "responses",
  refuse: refuseResource,
  errorOf: (resource: Resource, access: Access) =>
    errorOfReading(resource, access) || mustManage(resource, access),
} as const;

const deleteTopics = ruleFor(DeleteTopics, async (request, call) => {
  const { access, screen } = call;
  if (call.version < firstDeleteById) {
    const errorOf = (name: string): number =>
      access.seesTopic(name) ? mustManage(name, access) : topicDenied;
    return split(request, call, sortBy(request.topicNames, errorOf), {
      items: "topicNames",
      results: "responses",
      refuse: (name, errorCode) => refuseTopic({ name }, errorCode),
    });
  }
  const { topics } = request;
  const sorted = access.mayManageTopics
    ? await screen.sortTopics(topics)
    : sortBy(topics, () => topicDenied);
  return split(request, call, sorted, {
    items: "topics",
    results: "responses",
    refuse: ({ name, topicId }, errorCode) => ({ name, topicId, ...errorFields(errorCode) }),
  });
});

export const topicRules: PolicyRule[] = [
  topicRule(CreateTopics, {
    items: "topics",
    results: "topics",
    errorOf: mustManage,
    refuse: refuseTopic,
  }),
  topicRule(CreatePartitions, {
    items: "topics",
    results: "results",
    errorOf: mustManage,
    refuse: refuseTopic,
  }),
  topicRule(DeleteRecords, {
    items: "topics",
    results: "topics",
    errorOf: mustManage,
    refuse: ({ name, partitions }, errorCode) => ({
      name,
      partitions: partitions.map(({ partitionIndex }) => ({
        partitionIndex,
        lowWatermark: -1n,
        errorCode,
      })),
    }),
  }),
  deleteTopics,
  itemRule(DescribeConfigs, {
    items: "resources",
    results: "results",
    errorOf: errorOfReading,
    refuse: refuseResource,
  }),
  itemRule(AlterConfigs, altering),
  itemRule(IncrementalAlterConfigs, altering),
];
