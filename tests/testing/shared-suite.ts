// What ISOKAFKA_TEST_RELEASE=in-memory runs. All of it also runs against real Kafka, unchanged.

export const sharedFiles = [
  "tests/scenarios/admin.test.ts",
  "tests/scenarios/client.test.ts",
  "tests/scenarios/groups.test.ts",
  "tests/scenarios/produce-and-read.test.ts",
  "tests/scenarios/reading.test.ts",
  "tests/scenarios/stored-formats.test.ts",
  "tests/groups/changing-topics.test.ts",
  "tests/groups/commits.test.ts",
  "tests/groups/progress.test.ts",
  "tests/model/reading.test.ts",
  "tests/live/*.test.ts",
  "tests/groups/membership.test.ts",
  "tests/groups/transactions.test.ts",
  "tests/faults/metadata.test.ts",
  "tests/faults/partition.test.ts",
  "tests/faults/producer-limits.test.ts",
  "tests/faults/producer-sequences.test.ts",
  "tests/faults/reader.test.ts",
  "tests/testing/like-kafka/*.test.ts",
];

/** Tests in those files that use what the in-memory cluster refuses, and so run only on Kafka. */
const needRealKafka = {
  "share groups": "the newer kinds of group work, or name the release that they need",
  "ACLs, quotas and reassignments": "does the rest, or names the release that can",
  "a log cleaner": "to compaction leave no offset from which reading stalls or repeats",
};

export const sharedTestNames = new RegExp(`^(?!.*(${Object.values(needRealKafka).join("|")})$)`);
