import type {
  PartitionOffset,
  TopicPartition,
  PartitionSelection,
} from "../base/topic-partition.ts";
import type { WaitOptions } from "../base/waiting.ts";
import type { Acl, AclFilter, DeleteAclsOptions, NewAcl } from "./acls.ts";
import type { AddedPartitions, NewPartitions } from "./add-partitions.ts";
import type { ResetTarget, SetGroupOffsetsOptions } from "./alter-group-offsets.ts";
import type { BrokerDescription, BrokerLogDirectories } from "./brokers.ts";
import type { ValidateOptions } from "./calls.ts";
import type {
  ConfigChange,
  ConfigResource,
  DescribeConfigsOptions,
  ResourceConfigs,
} from "./configs.ts";
import type { CreatedTopic, CreateTopicsOptions, NewTopic } from "./create-topics.ts";
import type {
  CreateDelegationTokenOptions,
  DelegationToken,
  ExpireDelegationTokenOptions,
  ListDelegationTokensOptions,
  RenewDelegationTokenOptions,
} from "./delegation-tokens.ts";
import type { ClusterDescription } from "./describe-cluster.ts";
import type { TopicDescription } from "./describe-topics.ts";
import type { GroupDescription } from "./group-description.ts";
import type {
  GroupLag,
  GroupOffset,
  ListGroupLagOptions,
  ListGroupOffsetsOptions,
} from "./group-offsets.ts";
import type {
  DeletedGroup,
  DeleteGroupsOptions,
  ListedGroup,
  ListGroupsOptions,
} from "./groups.ts";
import type {
  CancelledReassignment,
  Election,
  ElectLeadersOptions,
  OngoingReassignment,
  Reassignment,
  ReassignPartitionsOptions,
} from "./leadership.ts";
import type { ListedOffset, ListOffsetsOptions, OffsetTarget } from "./offsets.ts";
import type { EntityQuotas, ListQuotasOptions, QuotaChange, QuotaEntity } from "./quotas.ts";
import type {
  ListScramCredentialsOptions,
  NewScramCredential,
  ScramCredential,
  ScramCredentialId,
} from "./scram-users.ts";
import type { DeletedTopic, DeleteTopicsOptions, ListTopicsOptions } from "./topics.ts";
import type {
  ListedTransaction,
  ListTransactionsOptions,
  PartitionProducers,
  TransactionDescription,
} from "./transactions.ts";

/**
 * A call on several items gives their results in order. If any failed it rejects with an
 * `AdminError`, whose `results` has each one's.
 */
export interface Admin extends AsyncDisposable {
  /** Resolves once every partition's leader serves it. */
  createTopics(topics: readonly NewTopic[], options?: CreateTopicsOptions): Promise<CreatedTopic[]>;
  deleteTopics(names: readonly string[], options?: DeleteTopicsOptions): Promise<DeletedTopic[]>;
  /** Names, sorted. */
  listTopics(options?: ListTopicsOptions): Promise<string[]>;
  /** Without `names`, every topic that `listTopics` would give. */
  describeTopics(
    names?: readonly string[],
    options?: ListTopicsOptions,
  ): Promise<TopicDescription[]>;
  /** Resolves once the new partitions are served. Keys may then go to other partitions than before. */
  addPartitions(
    topics: readonly NewPartitions[],
    options?: ValidateOptions,
  ): Promise<AddedPartitions[]>;
  listOffsets(
    partitions: PartitionSelection,
    at: OffsetTarget,
    options?: ListOffsetsOptions,
  ): Promise<ListedOffset[]>;
  /** Deletes what lies before each offset, and gives each partition's new first offset. */
  deleteRecords(
    before: readonly PartitionOffset[],
    options?: WaitOptions,
  ): Promise<PartitionOffset[]>;

  describeConfigs(
    resources: readonly ConfigResource[],
    options?: DescribeConfigsOptions,
  ): Promise<ResourceConfigs[]>;
  /** Changes only the configs that it names. Each resource's changes succeed or fail together. */
  alterConfigs(
    changes: readonly ConfigChange[],
    options?: ValidateOptions,
  ): Promise<ConfigResource[]>;

  /** Groups of every type, sorted. It fails rather than leave out a broker that does not answer. */
  listGroups(options?: ListGroupsOptions): Promise<ListedGroup[]>;
  describeGroups(groups: readonly string[], options?: WaitOptions): Promise<GroupDescription[]>;
  /** Deletes groups that have no members, and their offsets. */
  deleteGroups(groups: readonly string[], options?: DeleteGroupsOptions): Promise<DeletedGroup[]>;
  /** The next offsets that the group will read, sorted. Partitions that have none are left out. */
  listGroupOffsets(group: string, options?: ListGroupOffsetsOptions): Promise<GroupOffset[]>;
  /** For every partition that the group holds or has an offset for, sorted. */
  listGroupLag(group: string, options?: ListGroupLagOptions): Promise<GroupLag[]>;
  /** The group must have no members, and is made if it does not exist. */
  setGroupOffsets(
    group: string,
    offsets: readonly PartitionOffset[],
    options?: SetGroupOffsetsOptions,
  ): Promise<PartitionOffset[]>;
  /** As `setGroupOffsets`, with offsets that it looks up. */
  resetGroupOffsets(
    group: string,
    partitions: PartitionSelection,
    to: ResetTarget,
    options?: SetGroupOffsetsOptions,
  ): Promise<PartitionOffset[]>;
  /** No member may be reading those topics. A share group takes only whole topics. */
  deleteGroupOffsets(
    group: string,
    partitions: PartitionSelection,
    options?: WaitOptions,
  ): Promise<TopicPartition[]>;

  describeCluster(options?: WaitOptions): Promise<ClusterDescription>;
  /** Asks each broker what it speaks. Default: every live broker. */
  describeBrokers(nodeIds?: readonly number[], options?: WaitOptions): Promise<BrokerDescription[]>;
  /** Default: every live broker. */
  describeLogDirectories(
    nodeIds?: readonly number[],
    options?: WaitOptions,
  ): Promise<BrokerLogDirectories[]>;
  electLeaders(partitions: PartitionSelection, options?: ElectLeadersOptions): Promise<Election[]>;
  /** Resolves once the moves have begun. `listReassignments` shows those still under way. */
  reassignPartitions(
    reassignments: readonly Reassignment[],
    options?: ReassignPartitionsOptions,
  ): Promise<TopicPartition[]>;
  cancelReassignments(
    partitions: PartitionSelection,
    options?: WaitOptions,
  ): Promise<CancelledReassignment[]>;
  listReassignments(options?: WaitOptions): Promise<OngoingReassignment[]>;

  /** One that exists already is no error. */
  createAcls(acls: readonly NewAcl[], options?: WaitOptions): Promise<Acl[]>;
  listAcls(filter?: AclFilter, options?: WaitOptions): Promise<Acl[]>;
  /**
   * Gives, for each entry, the ACLs that it deleted. To take back what `createAcls` made, give
   * `{ exact: true }`: without it each entry is a filter, which also matches denials and prefixes.
   */
  deleteAcls(filters: readonly AclFilter[], options?: DeleteAclsOptions): Promise<Acl[][]>;

  /** Entities that have every part of `filter`. Default: all. */
  listQuotas(filter?: QuotaEntity, options?: ListQuotasOptions): Promise<EntityQuotas[]>;
  alterQuotas(changes: readonly QuotaChange[], options?: ValidateOptions): Promise<QuotaEntity[]>;

  listScramCredentials(options?: ListScramCredentialsOptions): Promise<ScramCredential[]>;
  /** Adds credentials, or replaces them. */
  setScramCredentials(
    credentials: readonly NewScramCredential[],
    options?: WaitOptions,
  ): Promise<ScramCredentialId[]>;
  deleteScramCredentials(
    credentials: readonly ScramCredentialId[],
    options?: WaitOptions,
  ): Promise<ScramCredentialId[]>;

  /** The client must have logged in, and not with a token. So too for the other token calls. */
  createDelegationToken(options?: CreateDelegationTokenOptions): Promise<DelegationToken>;
  renewDelegationToken(
    hmac: string,
    options?: RenewDelegationTokenOptions,
  ): Promise<{ expiresAt: number }>;
  expireDelegationToken(
    hmac: string,
    options?: ExpireDelegationTokenOptions,
  ): Promise<{ expiresAt: number }>;
  /** Oldest first. */
  listDelegationTokens(options?: ListDelegationTokensOptions): Promise<DelegationToken[]>;

  /** One entry for each transactional id, sorted. */
  listTransactions(options?: ListTransactionsOptions): Promise<ListedTransaction[]>;
  describeTransactions(
    transactionalIds: readonly string[],
    options?: WaitOptions,
  ): Promise<TransactionDescription[]>;
  describeProducers(
    partitions: PartitionSelection,
    options?: WaitOptions,
  ): Promise<PartitionProducers[]>;

  /** Ends any call that is still running. */
  close(): Promise<void>;
}
