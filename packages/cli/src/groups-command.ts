import { Command, InvalidArgumentError } from "commander";
import type { Admin } from "#core/admin/admin.ts";
import type { ResetTarget } from "#core/admin/alter-group-offsets.ts";
import type { GroupDescription } from "#core/admin/group-description.ts";
import type { GroupLag } from "#core/admin/group-offsets.ts";
import { AdminError, type ItemResult } from "#core/admin/item-results.ts";
import { printable, quote } from "#core/base/describe.ts";
import { toKafkaError, type KafkaError } from "#core/base/kafka-error.ts";
import type { TopicPartition } from "#core/base/topic-partition.ts";
import { addListCommand, adminAction, describeDeletion, type Report } from "./admin-action.ts";
import { repeated, timeForms, toLandmark, wholeNumber } from "./arguments.ts";
import { withConnectionFlags } from "./connection/flags.ts";
import { showResults } from "./failure.ts";
import { note } from "./output.ts";
import { facts, paragraphs, table } from "./table.ts";

interface ResetFlags {
  to: ResetTarget;
  topic?: string[];
  partition?: number[];
  share?: boolean;
  dryRun?: boolean;
}

interface GroupReport extends GroupDescription {
  /** The sum over the partitions whose lag is known, or null if none's is. */
  lag: bigint | null;
  partitions: GroupLag[];
}

/** Each group costs a few requests, and a cluster may have thousands. */
const groupsAtOnce = 20;

function aTarget(text: string): ResetTarget {
  const target = /^[+-]\d{1,18}$/.test(text) ? { shiftBy: BigInt(text) } : toLandmark(text);
  if (target) return target;
  throw new InvalidArgumentError(`Give earliest, latest, -N or +N to shift by N, ${timeForms}.`);
}

export function groupsCommand(): Command {
  const command = new Command("groups")
    .description("list and describe groups with their lag, reset their offsets, and delete them")
    .option("-J, --json", "print JSON")
    .addHelpText(
      "afterAll",
      `
Examples:
  isokafka groups -b localhost:9092
  isokafka groups describe billing
  isokafka groups reset billing --topic orders --to 2h --dry-run
  isokafka groups delete billing`,
    );
  withConnectionFlags(command);
  addListCommand(command)
    .description("every group, with its total lag (the default)")
    .option("--names", "only their names, one a line")
    .action(adminAction(list));
  command
    .command("describe")
    .description("members, and each partition's offset and lag")
    .argument("<group...>")
    .action(adminAction(describe));
  command
    .command("reset")
    .description("move the offsets of a group that has no members")
    .argument("<group>")
    .requiredOption(
      "--to <place>",
      `earliest, latest, -N or +N to shift by N, ${timeForms}`,
      aTarget,
    )
    .option(
      "-t, --topic <topic>",
      "repeatable (default: all that it has offsets in)",
      repeated(String),
    )
    .option(
      "-p, --partition <number>",
      "only this partition (repeatable)",
      repeated(wholeNumber(0)),
    )
    .option("--share", "if the group does not exist, make it a share group")
    .option("--dry-run", "print the new offsets, and change nothing")
    .action(adminAction(reset));
  command
    .command("delete")
    .description("delete groups that have no members, and their offsets")
    .argument("<group...>")
    .option("--if-exists", "a group that does not exist is no error")
    .action(adminAction(remove));
  return command;
}

async function reportOn(admin: Admin, group: string): Promise<GroupReport> {
  const [description] = await admin.describeGroups([group]);
  const partitions = await admin.listGroupLag(group);
  const known = partitions.flatMap(({ lag }) => lag ?? []);
  const lag = known.length > 0 ? known.reduce((sum, each) => sum + each) : null;
  return { ...description!, lag, partitions };
}

/** One group's failure does not keep the others from being shown. */
async function reportOnEach(
  admin: Admin,
  groups: string[],
  isExcused: (error: KafkaError) => boolean,
): Promise<GroupReport[]> {
  const results: ItemResult<string, GroupReport>[] = [];
  for (let start = 0; start < groups.length; start += groupsAtOnce) {
    const asked = groups.slice(start, start + groupsAtOnce).map((item) =>
      reportOn(admin, item).then(
        (value) => ({ item, ok: true, value }) as const,
        (thrown: unknown) => ({ item, ok: false, error: toKafkaError(thrown) }) as const,
      ),
    );
    results.push(...(await Promise.all(asked)).filter((each) => each.ok || !isExcused(each.error)));
  }
  if (results.some(({ ok }) => !ok)) throw new AdminError(results);
  return results.flatMap((each) => (each.ok ? [each.value] : []));
}

async function list(
  admin: Admin,
  _names: string[],
  flags: { names?: boolean },
  report: Report,
): Promise<void> {
  const names = (await admin.listGroups()).map(({ group }) => group);
  if (flags.names)
    return report(
      names,
      names.map((name) => printable(name, Infinity)),
    );
  const isGone = (error: KafkaError): boolean => error.code === "GROUP_ID_NOT_FOUND";
  await showResults(reportOnEach(admin, names, isGone), (groups) =>
    report(
      groups,
      table(groups, {
        GROUP: (row) => row.group,
        TYPE: (row) => row.type,
        STATE: (row) => row.state,
        MEMBERS: (row) => row.members.length,
        LAG: (row) => row.lag,
        TOPICS: (row) => [...new Set(row.partitions.map(({ topic }) => topic))],
      }),
    ),
  );
}

function describe(admin: Admin, names: string[], _flags: object, report: Report): Promise<void> {
  return showResults(
    reportOnEach(admin, names, () => false),
    (groups) => report(groups, paragraphs(groups.flatMap(toBlocks))),
  );
}

function toBlocks(group: GroupReport): string[][] {
  const partitions = table(group.partitions, {
    TOPIC: (row) => row.topic,
    PARTITION: (row) => row.partition,
    OFFSET: (row) => row.offset,
    END: (row) => row.endOffset,
    LAG: (row) => row.lag,
    MEMBER: (row) => row.memberIds,
  });
  const members = table(group.members, {
    MEMBER: (row) => row.memberId,
    CLIENT: (row) => row.clientId,
    HOST: (row) => row.host,
    INSTANCE: (row) => row.instanceId,
    PARTITIONS: (row) => row.assignment.length,
  });
  return [
    facts({
      Group: group.group,
      Type: group.type,
      State: group.state,
      Assignor: group.assignor,
      Coordinator: group.coordinatorId,
      Lag: group.lag,
    }),
    group.partitions.length > 0 ? partitions : [],
    group.members.length > 0 ? members : [],
  ];
}

async function reset(
  admin: Admin,
  names: string[],
  flags: ResetFlags,
  report: Report,
): Promise<void> {
  const group = names[0]!;
  const { topic: topics, partition: numbers, dryRun } = flags;
  if (numbers && !topics) throw new Error("--partition needs --topic.");
  const selection =
    topics?.flatMap<string | TopicPartition>(
      (topic) => numbers?.map((partition) => ({ topic, partition })) ?? topic,
    ) ?? (await admin.listGroupOffsets(group));
  if (selection.length === 0)
    throw new Error(`${quote(group)} has no offsets. Check the name, or give --topic.`);

  const options = { validateOnly: dryRun, type: flags.share ? ("share" as const) : undefined };
  const offsets = await admin.resetGroupOffsets(group, selection, flags.to, options);
  const lines = table(offsets, {
    TOPIC: (row) => row.topic,
    PARTITION: (row) => row.partition,
    OFFSET: (row) => row.offset,
  });
  await report(offsets, lines);
  if (dryRun) note("This was a dry run; nothing was changed.");
}

function remove(
  admin: Admin,
  names: string[],
  flags: { ifExists?: boolean },
  report: Report,
): Promise<void> {
  return showResults(admin.deleteGroups(names, { ifExists: flags.ifExists }), (results) =>
    report(
      results,
      results.map(({ group, deleted }) => describeDeletion(group, deleted)),
    ),
  );
}
