import process from "node:process";
import { Command, InvalidArgumentError, Option } from "commander";
import { quote } from "#core/base/describe.ts";
import { withDefaults } from "#core/base/options.ts";
import { createReader } from "#core/fetch/reader/reader.ts";
import type { Landmark } from "#core/fetch/start.ts";
import { createConsumer } from "#core/group/consumer.ts";
import type { KafkaRecord } from "#core/records/record.ts";
import { formatJsonRecord } from "#bridge/record-json.ts";
import { repeated, separator, timeForms, toLandmark, wholeNumber } from "./arguments.ts";
import { withConnectionFlags } from "./connection/flags.ts";
import { withSession, type Session } from "./connection/session.ts";
import { interruption } from "./interruption.ts";
import { note, print, printLines } from "./output.ts";
import { groupBatches } from "./records/group-batches.ts";
import { toFilter, withFilterFlags, type FilterFlags } from "./records/filter-flags.ts";
import {
  formatDetailedRecord,
  formatRawRecords,
  formatTextRecord,
  type TextLayout,
} from "./records/text-lines.ts";
import {
  FieldDecoder,
  registryUse,
  shownOf,
  withDecoded,
  type Decoded,
} from "./schemas/field-decoder.ts";
import { withRegistryFlags } from "./schemas/registry-flags.ts";

interface TailFlags extends TextLayout, FilterFlags {
  newest?: number;
  from?: Landmark;
  until?: "end";
  group?: string;
  partition?: number[];
  count?: number;
  json?: boolean;
  details?: boolean;
  isolation?: "read-committed" | "read-uncommitted";
}

function aStart(text: string): Landmark {
  const start = /^-\d{1,15}$/.test(text) ? { last: Number(text.slice(1)) } : toLandmark(text);
  if (start) return start;
  throw new InvalidArgumentError(`Give earliest, latest, -N for the last N, ${timeForms}.`);
}

export function tailCommand(): Command {
  const command = new Command("tail")
    .description("print the records of topics as they arrive")
    .argument("<topic...>")
    .option(
      "-o, --from <start>",
      `earliest, latest, -N for the last N of each partition, ${timeForms} (default: latest, or earliest with --until or --group)`,
      aStart,
    )
    .addOption(
      new Option(
        "-n, --newest <records>",
        "start with this many of the newest records of all partitions",
      )
        .argParser(wholeNumber(0, 10_000))
        .conflicts(["from", "group"]),
    )
    .addOption(
      new Option("--until <place>", "stop at the end that is seen at the start").choices(["end"]),
    )
    .option(
      "-c, --count <records>",
      "stop after this many",
      wholeNumber(1, Number.MAX_SAFE_INTEGER),
    )
    .addOption(
      new Option(
        "-G, --group <group>",
        "read as a member of this group, and commit what is printed",
      ).conflicts("partition"),
    )
    .option(
      "-p, --partition <number>",
      "only this partition (repeatable)",
      repeated(wholeNumber(0)),
    )
    .addOption(
      new Option(
        "-J, --json",
        "whole records as JSON Lines, which `produce --json` reads",
      ).conflicts(["raw", "details", "keySeparator"]),
    )
    .addOption(
      new Option("-d, --details", "show place, time, key and headers too").conflicts([
        "raw",
        "keySeparator",
      ]),
    )
    .option(
      "-K, --key-separator <text>",
      "print the key and this text before each value",
      separator,
    )
    .option("--raw", "print bytes unescaped, to a pipe or a file")
    .addOption(
      new Option("--isolation <level>", "default: read-committed").choices([
        "read-committed",
        "read-uncommitted",
      ]),
    )
    .addHelpText(
      "after",
      `
Examples:
  isokafka tail orders -b localhost:9092
  isokafka tail orders --from -10 --details
  isokafka tail orders --from 15m --until end --json
  isokafka tail orders --key customer-7 --newest 20
  isokafka tail orders --group audit`,
    );
  return withConnectionFlags(withRegistryFlags(withFilterFlags(command), registryUse)).action(
    async (topics: string[], flags: TailFlags) => {
      if (flags.raw && process.stdout.isTTY)
        throw new Error(
          "--raw would let records control the terminal. Send it to a file or a pipe.",
        );
      if (flags.group !== undefined && typeof flags.from === "object")
        throw new Error("A group goes on from its own offsets. To move them, use `groups reset`.");
      if (flags.group !== undefined && toFilter(flags))
        throw new Error(
          "A group would commit the records that a filter leaves out, so --group takes none.",
        );
      await withSession(command, (session) => tail(session, topics, flags));
    },
  );
}

async function tail(session: Session, topics: string[], flags: TailFlags): Promise<void> {
  const signal = interruption();
  const decoder =
    session.registry && !flags.raw ? new FieldDecoder(session.registry.context) : undefined;
  async function decodeAll(records: KafkaRecord[]): Promise<Decoded[]> {
    const all: Decoded[] = [];
    for (const record of decoder ? records : []) all.push(await decoder!.record(record, signal));
    return all;
  }
  try {
    for await (const records of batchesFor(session, topics, flags, signal))
      await printRecords(records, await decodeAll(records), flags);
  } catch (thrown) {
    // Ctrl-C is the usual way to end it.
    if (!signal.aborted) throw thrown;
  }
}

async function* batchesFor(
  { client, properties }: Session,
  topics: string[],
  flags: TailFlags,
  signal: AbortSignal,
): AsyncGenerator<KafkaRecord[]> {
  const { group, until, isolation, count = Infinity } = flags;
  const common = { topics, ...withDefaults(properties.fetch, { isolation }) };
  if (group !== undefined) {
    const from = flags.from as "earliest" | "latest" | undefined;
    const options = { ...common, ...withDefaults(properties.group, { from }), group };
    yield* groupBatches(createConsumer(client, options), { until, count, signal });
    return;
  }

  const { newest, partition: partitions } = flags;
  const from = newest === undefined ? (flags.from ?? (until ? "earliest" : "latest")) : { newest };
  const reader = createReader(client, {
    ...common,
    from,
    until,
    partitions,
    filter: toFilter(flags),
  });
  await reader.ready({ signal });
  if (from === "latest" && !until && process.stderr.isTTY)
    note(
      `Waiting for new records in ${topics.map(quote).join(", ")}. For older ones, give --from.`,
    );
  let left = count;
  for await (const records of reader.batches({ signal })) {
    yield records.length > left ? records.slice(0, left) : records;
    left -= records.length;
    if (left <= 0) return;
  }
}

function printRecords(records: KafkaRecord[], decoded: Decoded[], flags: TailFlags): Promise<void> {
  if (flags.raw) return print(formatRawRecords(records, flags));
  const lines = records.map((record, index) => {
    const json = decoded[index];
    if (flags.json)
      return json ? withDecoded(formatJsonRecord(record), json) : formatJsonRecord(record);
    const shown = json
      ? Object.assign(record, {
          key: shownOf(record.key, json.key),
          value: shownOf(record.value, json.value),
        })
      : record;
    return flags.details ? formatDetailedRecord(shown) : formatTextRecord(shown, flags);
  });
  return printLines(lines);
}
