import { Command } from "commander";
import type { Admin } from "#core/admin/admin.ts";
import type { TopicDescription } from "#core/admin/describe-topics.ts";
import { AdminError } from "#core/admin/item-results.ts";
import { printable, quote } from "#core/base/describe.ts";
import { nameAndValue, repeated, wholeNumber } from "./arguments.ts";
import { addListCommand, adminAction, describeDeletion, type Report } from "./admin-action.ts";
import { withConnectionFlags } from "./connection/flags.ts";
import { showResults } from "./failure.ts";
import { note } from "./output.ts";
import { facts, paragraphs, table } from "./table.ts";

interface TopicFlags {
  internal?: boolean;
  names?: boolean;
  partitions?: number;
  replicationFactor?: number;
  set?: [name: string, value: string][];
  unset?: string[];
  ifNotExists?: boolean;
  ifExists?: boolean;
  dryRun?: boolean;
}

export function topicsCommand(): Command {
  const command = new Command("topics")
    .description("list, describe, create, alter and delete topics")
    .option("-J, --json", "print JSON")
    .addHelpText(
      "afterAll",
      `
Examples:
  isokafka topics -b localhost:9092
  isokafka topics describe orders
  isokafka topics create orders --partitions 6 --set cleanup.policy=compact
  isokafka topics alter orders --set retention.ms=86400000
  isokafka topics delete orders --if-exists`,
    );
  withConnectionFlags(command);
  const setFlag = ["--set <name=value>", "set a config (repeatable)"] as const;
  const dryRunFlag = ["--dry-run", "have the broker check it, and change nothing"] as const;

  addListCommand(command)
    .description("every topic, with its partitions' health (the default)")
    .option("--internal", "include Kafka's own topics")
    .option("--names", "only their names, one a line")
    .action(adminAction(list));
  command
    .command("describe")
    .description("partitions, replicas, offsets and configs")
    .argument("<topic...>")
    .action(adminAction(describe));
  command
    .command("create")
    .description("create topics, and wait until they are usable")
    .argument("<topic...>")
    .option("-p, --partitions <count>", "default: the broker's", wholeNumber(1))
    .option("-r, --replication-factor <count>", "default: the broker's", wholeNumber(1, 0x7fff))
    .option(...setFlag, repeated(nameAndValue))
    .option("--if-not-exists", "a topic that exists is no error")
    .option(...dryRunFlag)
    .action(adminAction(create));
  command
    .command("alter")
    .description("add partitions or change configs; the other configs stay as they are")
    .argument("<topic>")
    .option("-p, --partitions <count>", "how many it has afterwards", wholeNumber(1))
    .option(...setFlag, repeated(nameAndValue))
    .option("--unset <name>", "return a config to its default (repeatable)", repeated(String))
    .option(...dryRunFlag)
    .action(adminAction(alter));
  command
    .command("delete")
    .description("delete topics and all their records")
    .argument("<topic...>")
    .option("--if-exists", "a topic that does not exist is no error")
    .action(adminAction(remove));
  return command;
}

async function list(admin: Admin, _: string[], flags: TopicFlags, report: Report): Promise<void> {
  const topics = await admin.describeTopics(undefined, { includeInternal: flags.internal });
  const names = topics.map(({ name }) => name);
  if (flags.names)
    return report(
      names,
      names.map((name) => printable(name)),
    );
  const lines = table(topics, {
    TOPIC: ({ name }) => name,
    PARTITIONS: ({ partitions }) => partitions.length,
    REPLICAS: ({ partitions }) => partitions[0]?.replicas.length,
    "UNDER-REPLICATED": ({ partitions }) =>
      partitions.filter((each) => each.inSyncReplicas.length < each.replicas.length).length,
    LEADERLESS: (topic) => topic.partitions.length - topic.writablePartitions.length,
  });
  await report(topics, lines);
}

/** The configs set on the topic itself. A broker or a user that cannot tell still gets the rest. */
async function ownConfigs(
  admin: Admin,
  name: string,
): Promise<Record<string, string | null> | null> {
  try {
    const [described] = await admin.describeConfigs([{ type: "topic", name }]);
    const own = Object.entries(described!.configs).filter(
      ([, { source }]) => source === "topic" || source === "unknown",
    );
    return Object.fromEntries(own.map(([key, { value }]) => [key, value]));
  } catch (thrown) {
    if (!(thrown instanceof AdminError) || !/AUTHORIZATION|UNSUPPORTED/.test(thrown.code))
      throw thrown;
    note(`The configs of ${quote(name)} are not shown: ${thrown.code}.`);
    return null;
  }
}

async function withDetails(admin: Admin, topic: TopicDescription) {
  const led = topic.writablePartitions.map((partition) => ({ topic: topic.name, partition }));
  const offsetsAt = async (at: "earliest" | "latest") => {
    const offsets = await admin.listOffsets(led, at, { isolation: "read-uncommitted" });
    return new Map(offsets.map(({ partition, offset }) => [partition, offset]));
  };
  const [starts, ends] = [await offsetsAt("earliest"), await offsetsAt("latest")];
  const partitions = topic.partitions.map((each) => ({
    ...each,
    startOffset: starts.get(each.partition) ?? null,
    endOffset: ends.get(each.partition) ?? null,
  }));
  return { ...topic, partitions, configs: await ownConfigs(admin, topic.name) };
}

function describe(admin: Admin, names: string[], _: TopicFlags, report: Report): Promise<void> {
  return showResults(admin.describeTopics(names), async (found) => {
    const topics = await Promise.all(found.map((topic) => withDetails(admin, topic)));
    const blocks = topics.flatMap(({ name, id, configs, partitions }) => [
      facts({
        Topic: name,
        Id: id,
        Configs: Object.entries(configs ?? {})
          .map((entry) => entry.join("="))
          .join("  "),
      }),
      table(partitions, {
        PARTITION: (row) => row.partition,
        LEADER: (row) => row.leader,
        REPLICAS: (row) => row.replicas,
        "IN-SYNC": (row) => row.inSyncReplicas,
        OFFLINE: (row) => row.offlineReplicas,
        START: (row) => row.startOffset,
        END: (row) => row.endOffset,
      }),
    ]);
    await report(topics, paragraphs(blocks));
  });
}

function create(admin: Admin, names: string[], flags: TopicFlags, report: Report): Promise<void> {
  const { partitions, replicationFactor, ifNotExists, dryRun } = flags;
  const configs = Object.fromEntries(flags.set ?? []);
  const topics = names.map((name) => ({ name, partitions, replicationFactor, configs }));
  const otherwise = dryRun ? "passed the check; nothing was changed" : "exists already";
  return showResults(admin.createTopics(topics, { ifNotExists, validateOnly: dryRun }), (results) =>
    report(
      results,
      results.map(({ name, created }) => `${quote(name)} ${created ? "is created" : otherwise}.`),
    ),
  );
}

async function alter(
  admin: Admin,
  names: string[],
  flags: TopicFlags,
  report: Report,
): Promise<void> {
  const name = names[0]!;
  const { partitions, set, unset, dryRun = false } = flags;
  if (!partitions && !set && !unset) throw new Error("Give --partitions, --set or --unset.");
  const change = {
    resource: { type: "topic", name } as const,
    set: Object.fromEntries(set ?? []),
    delete: unset,
  };
  // Partitions cannot be taken back, so both changes are checked before either is made.
  for (const validateOnly of dryRun ? [true] : [true, false]) {
    if (set ?? unset) await admin.alterConfigs([change], { validateOnly });
    if (partitions)
      await admin.addPartitions([{ topic: name, totalPartitions: partitions }], { validateOnly });
  }
  const outcome = dryRun ? "passed the check; nothing was changed" : "is altered";
  await report([{ name, altered: !dryRun }], [`${quote(name)} ${outcome}.`]);
}

function remove(admin: Admin, names: string[], flags: TopicFlags, report: Report): Promise<void> {
  return showResults(admin.deleteTopics(names, { ifExists: flags.ifExists }), (results) =>
    report(
      results,
      results.map(({ name, deleted }) => describeDeletion(name, deleted)),
    ),
  );
}
