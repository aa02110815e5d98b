// The admin's part of the public API.

export type { Acl, AclFilter, AclResourceType, DeleteAclsOptions, NewAcl } from "./acls.ts";
export type { AddedPartitions, NewPartitions } from "./add-partitions.ts";
export type { Admin } from "./admin.ts";
export type { ResetTarget, SetGroupOffsetsOptions } from "./alter-group-offsets.ts";
export type {
  BrokerDescription,
  BrokerLogDirectories,
  LogDirectory,
  StoredReplica,
} from "./brokers.ts";
export type { ValidateOptions } from "./calls.ts";
export type {
  ConfigChange,
  ConfigEntry,
  ConfigResource,
  DescribeConfigsOptions,
  ResourceConfigs,
} from "./configs.ts";
export { createAdmin } from "./create-admin.ts";
export type { ConfigValue, CreatedTopic, CreateTopicsOptions, NewTopic } from "./create-topics.ts";
export type {
  CreateDelegationTokenOptions,
  DelegationToken,
  ExpireDelegationTokenOptions,
  ListDelegationTokensOptions,
  RenewDelegationTokenOptions,
} from "./delegation-tokens.ts";
export type { ClusterBroker, ClusterDescription } from "./describe-cluster.ts";
export type { PartitionDescription, TopicDescription } from "./describe-topics.ts";
export type { AclOperation } from "./enumerations.ts";
export type {
  GroupDescription,
  MemberDescription,
  GroupState,
  GroupType,
} from "./group-description.ts";
export type {
  GroupLag,
  GroupOffset,
  ListGroupLagOptions,
  ListGroupOffsetsOptions,
} from "./group-offsets.ts";
export type {
  DeletedGroup,
  DeleteGroupsOptions,
  ListedGroup,
  ListGroupsOptions,
} from "./groups.ts";
export { AdminError, type ItemResult } from "./item-results.ts";
export type {
  CancelledReassignment,
  Election,
  ElectLeadersOptions,
  OngoingReassignment,
  Reassignment,
  ReassignPartitionsOptions,
} from "./leadership.ts";
export type { ListedOffset, ListOffsetsOptions, OffsetTarget } from "./offsets.ts";
export type { EntityQuotas, ListQuotasOptions, QuotaChange, QuotaEntity } from "./quotas.ts";
export type {
  ListScramCredentialsOptions,
  NewScramCredential,
  ScramCredential,
  ScramCredentialId,
} from "./scram-users.ts";
export type { DeletedTopic, DeleteTopicsOptions, ListTopicsOptions } from "./topics.ts";
export type {
  ActiveProducer,
  ListedTransaction,
  ListTransactionsOptions,
  PartitionProducers,
  TransactionDescription,
  BrokerTransactionState,
} from "./transactions.ts";
