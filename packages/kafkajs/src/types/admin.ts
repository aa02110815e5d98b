import type {
  AclOperationTypes,
  AclPermissionTypes,
  AclResourceTypes,
  ConfigResourceTypes,
  ConfigSource,
  ResourcePatternTypes,
} from "../constants.ts";
import type { KafkaJSProtocolError } from "../errors.ts";
import type { RetryOptions } from "./config.ts";
import type { GroupDescriptions, PartitionOffset, TopicPartitions } from "./consumer.ts";
import type { Connectable, Timed } from "./shared.ts";

export interface AdminConfig {
  retry?: RetryOptions;
}

export interface PartitionMetadata {
  partitionErrorCode: number;
  partitionId: number;
  leader: number;
  replicas: number[];
  isr: number[];
  offlineReplicas?: number[];
}

export interface ITopicMetadata {
  name: string;
  partitions: PartitionMetadata[];
}

export interface ReplicaAssignment {
  partition: number;
  replicas: number[];
}

export interface IResourceConfigEntry {
  name: string;
  value: string;
}

export interface ITopicConfig {
  topic: string;
  numPartitions?: number;
  replicationFactor?: number;
  replicaAssignment?: ReplicaAssignment[];
  configEntries?: IResourceConfigEntry[];
}

export interface ITopicPartitionConfig {
  topic: string;
  /** In all, with those that it has. */
  count: number;
  assignments?: number[][];
}

export type SeekEntry = PartitionOffset;

export interface FetchOffsetsPartition extends PartitionOffset {
  metadata: string | null;
}

export interface ResourceConfigQuery {
  type: ConfigResourceTypes;
  name: string;
  configNames?: string[];
}

export interface IResourceConfig {
  type: ConfigResourceTypes;
  name: string;
  configEntries: IResourceConfigEntry[];
}

export interface ConfigSynonyms {
  configName: string;
  configValue: string;
  configSource: ConfigSource;
}

export interface ConfigEntries
  extends ConfigSynonyms, Record<"isDefault" | "isSensitive" | "readOnly", boolean> {
  configSynonyms: ConfigSynonyms[];
}

interface Outcome {
  errorCode: number;
  errorMessage: string;
}

interface ResourceOutcome extends Outcome {
  resourceName: string;
  resourceType: ConfigResourceTypes;
}

export interface DescribeConfigResponse {
  resources: (ResourceOutcome & { configEntries: ConfigEntries[] })[];
  throttleTime: number;
}

export interface Acl {
  principal: string;
  host: string;
  operation: AclOperationTypes;
  permissionType: AclPermissionTypes;
}

export interface AclResource {
  resourceType: AclResourceTypes;
  resourceName: string;
  resourcePatternType: ResourcePatternTypes;
}

export interface AclEntry extends Acl, AclResource {}

type AclName = "principal" | "host" | "resourceName";

export interface AclFilter extends Omit<AclEntry, AclName>, Partial<Pick<AclEntry, AclName>> {}

export interface DescribeAclResource extends AclResource {
  acls: Acl[];
}

export interface DescribeAclResponse extends Outcome {
  throttleTime: number;
  resources: DescribeAclResource[];
}

export interface MatchingAcl extends AclEntry, Outcome {}

export interface DeleteAclFilterResponses extends Outcome {
  matchingAcls: MatchingAcl[];
}

export interface DeleteAclResponse {
  throttleTime: number;
  filterResponses: DeleteAclFilterResponses[];
}

export interface GroupOverview {
  groupId: string;
  protocolType: string;
}

export interface DeleteGroupsResult {
  groupId: string;
  errorCode?: number;
  error?: KafkaJSProtocolError;
}

export interface PartitionReassignment {
  topic: string;
  partitionAssignment: ReplicaAssignment[];
}

export interface OngoingPartitionReassignment extends Record<
  "replicas" | "addingReplicas" | "removingReplicas",
  number[]
> {
  partitionIndex: number;
}

export interface OngoingTopicReassignment {
  topic: string;
  partitions: OngoingPartitionReassignment[];
}

export interface ListPartitionReassignmentsResponse {
  topics: OngoingTopicReassignment[];
}

export interface Admin extends Connectable<"admin"> {
  listTopics(): Promise<string[]>;
  /** Gives `false` if any of the topics exists already. It always waits for their leaders. */
  createTopics(
    options: Timed & { topics: ITopicConfig[]; validateOnly?: boolean; waitForLeaders?: boolean },
  ): Promise<boolean>;
  deleteTopics(options: Timed & { topics: string[] }): Promise<void>;
  createPartitions(
    options: Timed & { topicPartitions: ITopicPartitionConfig[]; validateOnly?: boolean },
  ): Promise<boolean>;
  fetchTopicMetadata(options?: { topics: string[] }): Promise<{ topics: ITopicMetadata[] }>;
  describeCluster(): Promise<{
    brokers: { nodeId: number; host: string; port: number }[];
    controller: number | null;
    clusterId: string;
  }>;
  fetchTopicOffsets(topic: string): Promise<(SeekEntry & { high: string; low: string })[]>;
  fetchTopicOffsetsByTimestamp(topic: string, timestamp?: number): Promise<SeekEntry[]>;
  deleteTopicRecords(options: { topic: string; partitions: SeekEntry[] }): Promise<void>;
  fetchOffsets(options: {
    groupId: string;
    topics?: string[];
    resolveOffsets?: boolean;
  }): Promise<{ topic: string; partitions: FetchOffsetsPartition[] }[]>;
  setOffsets(options: { groupId: string; topic: string; partitions: SeekEntry[] }): Promise<void>;
  resetOffsets(options: { groupId: string; topic: string; earliest?: boolean }): Promise<void>;
  listGroups(): Promise<{ groups: GroupOverview[] }>;
  describeGroups(groupIds: string[]): Promise<GroupDescriptions>;
  deleteGroups(groupIds: string[]): Promise<DeleteGroupsResult[]>;
  describeConfigs(options: {
    resources: ResourceConfigQuery[];
    includeSynonyms?: boolean;
  }): Promise<DescribeConfigResponse>;
  alterConfigs(options: {
    resources: IResourceConfig[];
    validateOnly?: boolean;
  }): Promise<{ resources: ResourceOutcome[] }>;
  createAcls(options: { acl: AclEntry[] }): Promise<boolean>;
  describeAcls(filter: AclFilter): Promise<DescribeAclResponse>;
  deleteAcls(options: { filters: AclFilter[] }): Promise<DeleteAclResponse>;
  alterPartitionReassignments(options: Timed & { topics: PartitionReassignment[] }): Promise<void>;
  listPartitionReassignments(
    options?: Timed & { topics?: TopicPartitions[] },
  ): Promise<ListPartitionReassignmentsResponse>;
}
