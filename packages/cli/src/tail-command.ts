import process from "node:process";
import { Command, InvalidArgumentError, Option } from "commander";
import { withDefaults } from "#core/base/options.ts";
import type { Landmark } from "#core/fetch/start.ts";
import { createConsumer } from "#core/group/consumer.ts";
import type { KafkaRecord } from "#core/records/record.ts";
import { formatJsonRecord } from "#bridge/record-json.ts";
import {
  aDelimiter,
  isolationOption,
  repeated,
  separator,
  spelling,
  timeForms,
  toLandmark,
  wholeNumber,
} from "./arguments.ts";
import { withConnectionFlags } from "./connection/flags.ts";
import { withSession, type Session } from "./connection/session.ts";
import { interruption } from "./interruption.ts";
import { print, printLines } from "./output.ts";
import { whileOutputIsRead } from "./pipe-watch.ts";
import { aFormat, formatOf, formatRecords, type Format } from "./records/format-string.ts";
import { groupBatches } from "./records/group-batches.ts";
import { toFilter, withFilterFlags, type FilterFlags } from "./records/filter-flags.ts";
import { readerBatches } from "./records/reader-batches.ts";
import { formatDetailedRecord } from "./records/text-lines.ts";
import {
  FieldDecoder,
  registryUse,
  shownOf,
  withDecoded,
  type Decoded,
} from "./schemas/field-decoder.ts";
import { withRegistryFlags } from "./schemas/registry-flags.ts";

/** kcat gives the time to stop at with the same flag as the start. */
interface Bounds {
  from?: Landmark | bigint;
  until?: Date;
}

interface TailFlags extends FilterFlags {
  topic?: string[];
  newest?: number;
  from?: Bounds;
  until?: "end" | Date;
  format?: Format;
  keySeparator?: string;
  delimiter?: string;
  null?: boolean;
  raw?: boolean;
  group?: string;
  partition?: number[];
  count?: number;
  json?: boolean;
  details?: boolean;
  isolation?: "read-committed" | "read-uncommitted";
}

function aStart(text: string, earlier: Bounds = {}): Bounds {
  const [, side, time] = /^([se])@(\d{1,15})$/.exec(text) ?? [];
  if (time) return { ...earlier, [side === "s" ? "from" : "until"]: new Date(Number(time)) };
  let from: Bounds["from"] = toLandmark(text);
  if (/^-\d{1,15}$/.test(text)) from = { last: Number(text.slice(1)) };
  // Ten digits could be a time in seconds.
  if (/^(\d{1,9}|@\d{1,18})$/.test(text)) from = BigInt(text.replace("@", ""));
  if (from !== undefined) return { ...earlier, from };
  throw new InvalidArgumentError(
    `Give earliest, latest, -N for the last N, an offset (@N if it has over nine digits), ${timeForms}.`,
  );
}

function anEnd(text: string): "end" | Date {
  const end = toLandmark(text);
  if (end && end !== "earliest") return end === "latest" ? "end" : end;
  throw new InvalidArgumentError(`Give end, ${timeForms}.`);
}

export function tailCommand(): Command {
  const command = new Command("tail")
    .description("print the records of topics as they arrive")
    .alias("consume")
    .argument("[topic...]")
    .option("-t, --topic <topic>", "as an argument (repeatable)", repeated(String))
    .option(
      "-o, --from <start>",
      `earliest, latest, an offset, -N for the last N of each partition, ${timeForms} (default: latest, or earliest with --until or --group)`,
      aStart,
    )
    .addOption(spelling("--offset <start>", "from").argParser(aStart))
    .addOption(spelling("--from-beginning", "from").preset({ from: "earliest" }))
    .addOption(
      new Option(
        "-n, --newest <records>",
        "start with this many of the newest records of all partitions",
      )
        .argParser(wholeNumber(0, 10_000))
        .conflicts(["from", "group"]),
    )
    .option("--until <place>", "stop at a time, or at the end that is seen at the start", anEnd)
    .addOption(
      Object.assign(spelling("-e", "until").preset("end"), {
        hidden: false,
        description: "the same as --until end",
      }),
    )
    .addOption(spelling("--max-messages <records>", "count").argParser(wholeNumber(1)))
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
      ).conflicts(["raw", "details", "keySeparator", "delimiter"]),
    )
    .addOption(
      new Option("-d, --details", "show place, time, key and headers too").conflicts([
        "raw",
        "keySeparator",
        "delimiter",
      ]),
    )
    .option(
      "-K, --key-separator <text>",
      "print the key and this text before each value",
      separator,
    )
    .option(
      "-D, --delimiter <text>",
      "print this after each record, in place of a line feed",
      aDelimiter,
    )
    .addOption(
      new Option("-f, --format <text>", "as kcat's, such as '%p:%o %k %s\\n'")
        .argParser(aFormat)
        .conflicts(["json", "details"]),
    )
    .option("-Z, --null", "print a null key or value as NULL")
    .option("-q, --quiet", "print nothing but records and failures")
    .option("--raw", "print bytes unescaped, to a pipe or a file")
    .addOption(isolationOption())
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
    async (names: string[], flags: TailFlags) => {
      const topics = [...(flags.topic ?? []), ...names];
      if (topics.length === 0) throw new Error("Give a topic.");
      if (flags.raw && process.stdout.isTTY)
        throw new Error(
          "--raw would let records control the terminal. Send it to a file or a pipe.",
        );
      if (flags.group !== undefined && !["string", "undefined"].includes(typeof flags.from?.from))
        throw new Error("A group goes on from its own offsets. To move them, use `groups reset`.");
      if (flags.group !== undefined && (flags.from?.until ?? flags.until) instanceof Date)
        throw new Error("With --group, --until takes only end.");
      if (flags.group !== undefined && toFilter(flags))
        throw new Error(
          "A group would commit the records that a filter leaves out, so --group takes none.",
        );
      await withSession(command, (session) =>
        whileOutputIsRead((closed) =>
          tail(session, topics, flags, AbortSignal.any([closed, interruption()])),
        ),
      );
    },
  );
}

async function tail(
  session: Session,
  topics: string[],
  flags: TailFlags,
  signal: AbortSignal,
): Promise<void> {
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
  const { group, isolation, count = Infinity } = flags;
  const until = flags.from?.until ?? flags.until;
  const common = { topics, ...withDefaults(properties.fetch, { isolation }) };
  if (group !== undefined) {
    const from = flags.from?.from as "earliest" | "latest" | undefined;
    const options = { ...common, ...withDefaults(properties.group, { from }), group };
    yield* groupBatches(createConsumer(client, options), { until: until && "end", count, signal });
    return;
  }

  const { newest, partition: partitions } = flags;
  const from =
    newest === undefined ? (flags.from?.from ?? (until ? "earliest" : "latest")) : { newest };
  const range = { ...common, from, until, partitions, filter: toFilter(flags) };
  let left = count;
  for await (const records of readerBatches(client, range, signal)) {
    yield records.length > left ? records.slice(0, left) : records;
    left -= records.length;
    if (left <= 0) return;
  }
}

function printRecords(records: KafkaRecord[], decoded: Decoded[], flags: TailFlags): Promise<void> {
  if (flags.json) {
    const lines = records.map((record) => formatJsonRecord(record));
    return printLines(
      lines.map((line, at) => (decoded[at] ? withDecoded(line, decoded[at]) : line)),
    );
  }
  for (const [at, { key, value }] of decoded.entries()) {
    const record = records[at]!;
    Object.assign(record, { key: shownOf(record.key, key), value: shownOf(record.value, value) });
  }
  if (flags.details) return printLines(records.map(formatDetailedRecord));
  return print(
    formatRecords(records, flags.format ?? formatOf(flags.keySeparator, flags.delimiter), flags),
  );
}
