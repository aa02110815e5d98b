// The numbers of the Kafka errors with which the bridge answers for a broker.

export const unknownTopicOrPartition = 3;
export const topicDenied = 29;
export const groupDenied = 30;
export const clusterDenied = 31;
export const illegalSaslState = 34;
export const unsupportedVersion = 35;
export const transactionalIdDenied = 53;
export const operationNotAttempted = 55;
export const delegationTokenDenied = 65;
export const fetchSessionNotFound = 70;
export const unknownTopicId = 100;
export const shareSessionNotFound = 122;

/** For replies with room for words, so that nobody searches the cluster's ACLs in vain. */
export const errorMessage = "Not authorized by the bridge's policy.";

/** For a topic named by id, which may be refused merely because the broker does not know it yet. */
export function errorFields(errorCode: number): { errorCode: number; errorMessage: string | null } {
  return { errorCode, errorMessage: errorCode === unknownTopicId ? null : errorMessage };
}
