import { open } from "node:fs/promises";
import process from "node:process";
import { addAbortSignal, type Readable } from "node:stream";
import { Command, InvalidArgumentError, Option } from "commander";
import { createAdmin } from "#core/admin/create-admin.ts";
import { quote } from "#core/base/describe.ts";
import { messageOf } from "#core/base/kafka-error.ts";
import { withDefaults } from "#core/base/options.ts";
import { ignore } from "#core/base/waiting.ts";
import { compressionNames, type Compression } from "#core/compression/codec.ts";
import type { ProducerRecord } from "#core/produce/producer-record.ts";
import { createProducer } from "#core/produce/producer.ts";
import {
  aDelimiter,
  nameAndValue,
  repeated,
  separator,
  spelling,
  wholeNumber,
} from "./arguments.ts";
import { withConnectionFlags } from "./connection/flags.ts";
import { withSession, type Session } from "./connection/session.ts";
import { cannotRead } from "./failure.ts";
import { checkInputFlags, inputKinds, readEntries, type InputFlags } from "./input/entries.ts";
import { BadEncoding, type Line } from "./input/lines.ts";
import { interruption } from "./interruption.ts";
import { complain, counted, note } from "./output.ts";
import { Deliveries } from "./records/deliveries.ts";
import { describeSize, toRecord, type RecordFlags, type Target } from "./records/to-record.ts";
import { LineEncoder, type SchemaFlags } from "./schemas/line-encoder.ts";
import { withRegistryFlags } from "./schemas/registry-flags.ts";

interface ProduceFlags extends InputFlags, RecordFlags, SchemaFlags {
  topic?: string;
  quiet?: boolean;
  compression?: Compression;
  acks?: "all" | "leader" | "none";
  maxRecordBytes?: number;
}

const progressIntervalMs = 200;
const interruptedStatus = 130;

function anEncoding(name: string): string {
  try {
    return new TextDecoder(name).encoding;
  } catch {
    throw new InvalidArgumentError("Give a name such as windows-1252, shift_jis or utf-16le.");
  }
}

function someAcks(text: string): ProduceFlags["acks"] {
  const word =
    new Map([
      ["-1", "all"],
      ["1", "leader"],
      ["0", "none"],
    ]).get(text) ?? text;
  if (word === "all" || word === "leader" || word === "none") return word;
  throw new InvalidArgumentError("Give all or -1, leader or 1, or none or 0.");
}

export function produceCommand(): Command {
  const command = new Command("produce")
    .description("write records from a file or standard input: lines, JSON or CSV")
    .argument("[topic]")
    .argument("[file]", "default: standard input")
    .option("-t, --topic <topic>", "in place of the first argument")
    .addOption(
      new Option(
        "-i, --input <kind>",
        "what one record is (default: a line, or JSON that spans lines)",
      ).choices(inputKinds),
    )
    .addOption(spelling("-l", "input").preset("lines"))
    .option("-D, --delimiter <text>", "ends each record, in place of a line break", aDelimiter)
    .option("--skip-lines <count>", "pass over this many lines at the start", wholeNumber(0))
    .addOption(
      new Option(
        "--key-field <name>",
        "take each key from this JSON field or CSV column",
      ).conflicts(["json", "raw", "key", "keySeparator"]),
    )
    .option(
      "--number <column>",
      "write this CSV column as a JSON number (repeatable)",
      repeated(String),
    )
    .addOption(
      new Option("-Z, --null", "write an empty value as null, which is a tombstone").conflicts(
        "json",
      ),
    )
    .addOption(
      new Option(
        "-J, --json",
        "the input is whole records, as from `tail --json`, `kcat -J` or rpk",
      ).conflicts(["raw", "keySeparator"]),
    )
    .option("-K, --key-separator <text>", "each line is a key, this text and a value", separator)
    .addOption(
      new Option("-k, --key <key>", "the key of records that give none").conflicts("keySeparator"),
    )
    .option(
      "-H, --header <name=value>",
      "add a header to each record (repeatable)",
      repeated(nameAndValue),
    )
    .option("-p, --partition <number>", "write everything to this partition", wholeNumber(0))
    .option("--repartition", "with --json, place records by key rather than by their partition")
    .addOption(
      new Option("--raw", "take lines as bytes, blank ones too, ended by line feeds").conflicts(
        "encoding",
      ),
    )
    .option("--encoding <name>", "for input without a byte-order mark (default: utf-8)", anEncoding)
    .addOption(new Option("-z, --compression <codec>", "default: none").choices(compressionNames))
    .option("--acks <who>", "all or -1 (the default), leader or 1, none or 0", someAcks)
    .option("-q, --quiet", "print nothing but failures")
    .option(
      "--max-record-bytes <bytes>",
      "the largest record (default: 1048576)",
      wholeNumber(1, 2 ** 30),
    )
    .addHelpText(
      "after",
      `
Examples:
  echo hello | isokafka produce greetings -b localhost:9092
  isokafka produce prices prices.tsv -K '\\t' -z zstd
  isokafka produce customers customers.csv --key-field id --number age
  echo '{"key":"o-1","value":null}' | isokafka produce orders --json
  isokafka tail orders --until end --json | isokafka produce orders-copy --json`,
    );
  withRegistryFlags(command, 'write JSON by the topic\'s schemas; "bridge" asks the bridge')
    .optionsGroup("Schema registry:")
    .option("--subject <name>", "the value's subject (default: TOPIC-value)")
    .option("--schema-version <number>", "its version (default: the latest)", wholeNumber(1))
    .option("--message <name>", "for Protobuf (default: the first message)");
  return withConnectionFlags(command).action(
    async (_topic: unknown, _file: unknown, flags: ProduceFlags) => {
      const [topic, file, ...more] = [flags.topic ?? [], command.args].flat();
      if (topic === undefined || more.length > 0)
        throw new Error("Give one topic, and at most one file.");
      checkInputFlags(flags);
      const input = await openInput(file);
      await withSession(command, (session) =>
        produce(session, topic, input, file ?? "", flags),
      ).finally(() => input.destroy());
    },
  );
}

async function openInput(file: string | undefined): Promise<Readable> {
  if (file === undefined || file === "-") return process.stdin;
  try {
    const handle = await open(file);
    if (!(await handle.stat()).isDirectory()) return handle.createReadStream();
    await handle.close();
    throw new Error("it is a directory");
  } catch (cause) {
    throw cannotRead(quote(file), cause);
  }
}

async function produce(
  { client, properties, registry }: Session,
  topic: string,
  input: Readable,
  name: string,
  flags: ProduceFlags,
): Promise<void> {
  const { compression, acks } = flags;
  const raw = flags.raw || flags.input === "whole";
  const options = withDefaults(
    { maxRecordBytes: 1024 * 1024, ...properties.producer },
    { compression, acks, maxRecordBytes: flags.maxRecordBytes },
  );
  const producer = createProducer(client, options);
  const [described] = await createAdmin(client).describeTopics([topic]);
  const { maxRecordBytes } = options;
  if ((!registry || raw) && (flags.subject ?? flags.schemaVersion ?? flags.message) !== undefined)
    throw new Error(
      "--subject, --schema-version and --message need --registry, and no --raw or --input whole.",
    );
  if (registry?.isTyped && flags.input === "whole")
    throw new Error(
      "--input whole writes bytes as they are. To write JSON by a schema, give --input json.",
    );
  if (registry?.isTyped && flags.raw)
    note("--raw writes bytes as they are, so --registry is not used.");
  const encoder = registry && !raw ? await LineEncoder.open(registry, topic, flags) : undefined;
  const target = { topic, partitionCount: described!.partitions.length, maxRecordBytes, encoder };
  if ((flags.partition ?? 0) >= target.partitionCount)
    throw new Error(`There is no partition ${flags.partition}: ${describeSize(target)}.`);

  const interrupted = interruption();
  const reading = new AbortController();
  interrupted.addEventListener("abort", () => reading.abort());
  const deliveries = new Deliveries(producer, () => reading.abort());
  const endProgress = flags.quiet ? ignore : showProgress(deliveries, input);
  let problem: string | undefined;
  try {
    addAbortSignal(reading.signal, input);
    for await (const lines of readEntries(input, name, flags, maxRecordBytes))
      await sendLines(deliveries, lines, target, flags);
  } catch (thrown) {
    if (!reading.signal.aborted) problem = messageOf(thrown);
    if (problem && thrown instanceof BadEncoding)
      problem += " Name its encoding, as in --encoding windows-1252, or give --raw for bytes.";
  }
  await deliveries.settle();
  endProgress();

  problem = deliveries.describeFailure() ?? problem;
  if (problem) throw new Error(`${problem} ${deliveries.summary()}`);
  if (interrupted.aborted) process.exitCode = interruptedStatus;
  if (interrupted.aborted) complain(`Interrupted. ${deliveries.summary()}`);
  else if (process.stderr.isTTY) note(deliveries.summary());
}

/** The lines before a bad one are still sent, so that the input can be resumed from there. */
async function sendLines(
  deliveries: Deliveries,
  lines: Line[],
  target: Target,
  flags: ProduceFlags,
): Promise<void> {
  const records: ProducerRecord[] = [];
  const lineNumbers: number[] = [];
  try {
    for (const line of lines) {
      records.push(toRecord(line, target, flags));
      lineNumbers.push(line.number);
    }
  } finally {
    await deliveries.send(records, lineNumbers);
  }
}

/** Returns a function that stops it and clears the line. */
function showProgress(deliveries: Deliveries, input: Readable): () => void {
  const { stderr, stdin } = process;
  if (!stderr.isTTY) return ignore;
  // Progress would overwrite what is being typed.
  if (input === stdin && stdin.isTTY) {
    note("Each line is a record. Ctrl-D ends the input.");
    return ignore;
  }
  const clearLine = "\r\u001b[K";
  const draw = (): boolean =>
    stderr.write(`${clearLine}${counted(deliveries.written, "record")} written so far`);
  const timer = setInterval(draw, progressIntervalMs);
  draw();
  return () => {
    clearInterval(timer);
    stderr.write(clearLine);
  };
}
