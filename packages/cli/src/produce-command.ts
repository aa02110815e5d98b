import { Buffer } from "node:buffer";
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
import { nameAndValue, repeated, separator, wholeNumber } from "./arguments.ts";
import { withConnectionFlags } from "./connection/flags.ts";
import { withSession, type Session } from "./connection/session.ts";
import { cannotRead } from "./failure.ts";
import { interruption } from "./interruption.ts";
import { BadEncoding, BadLine, readLines, type Line } from "./lines.ts";
import { counted, note } from "./output.ts";
import { Deliveries } from "./records/deliveries.ts";
import { parseJsonRecord, type LineRecord } from "./records/json-lines.ts";
import { parseTextRecord, type TextLayout } from "./records/text-lines.ts";
import { LineEncoder, type SchemaFlags } from "./schemas/line-encoder.ts";
import { withRegistryFlags } from "./schemas/registry-flags.ts";

interface ProduceFlags extends TextLayout, SchemaFlags {
  json?: boolean;
  key?: string;
  header?: [name: string, value: string][];
  partition?: number;
  repartition?: boolean;
  encoding?: string;
  compression?: Compression;
  acks?: "all" | "leader" | "none";
  maxRecordBytes?: number;
}

interface Target {
  topic: string;
  partitionCount: number;
  maxRecordBytes: number;
  encoder: LineEncoder | undefined;
  hasDoubtedTimestamp?: boolean;
}

/** JSON may spend six characters on a byte, and UTF-16 two bytes on a character. */
const lineBytesPerRecordByte = 16;
/** The longest string that JavaScript can hold is a little over this. */
const longestLineBytes = 500_000_000;
const progressIntervalMs = 200;
const interruptedStatus = 130;

function anEncoding(name: string): string {
  try {
    return new TextDecoder(name).encoding;
  } catch {
    throw new InvalidArgumentError("Give a name such as windows-1252, shift_jis or utf-16le.");
  }
}

export function produceCommand(): Command {
  const command = new Command("produce")
    .description("write a record for each line of a file or of standard input")
    .argument("<topic>")
    .argument("[file]", "default: standard input")
    .addOption(
      new Option("-J, --json", "each line is a record, as `tail --json` prints it").conflicts([
        "raw",
        "keySeparator",
      ]),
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
    .addOption(new Option("--acks <who>", "default: all").choices(["all", "leader", "none"]))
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
  echo '{"key":"o-1","value":null}' | isokafka produce orders --json
  isokafka tail orders --until end --json | isokafka produce orders-copy --json`,
    );
  withRegistryFlags(command, 'write JSON by the topic\'s schemas; "bridge" asks the bridge')
    .optionsGroup("Schema registry:")
    .option("--subject <name>", "the value's subject (default: TOPIC-value)")
    .option("--schema-version <number>", "its version (default: the latest)", wholeNumber(1))
    .option("--message <name>", "for Protobuf (default: the first message)");
  return withConnectionFlags(command).action(
    async (topic: string, file: string | undefined, flags: ProduceFlags) => {
      const input = await openInput(file);
      await withSession(command, (session) => produce(session, topic, input, flags)).finally(() =>
        input.destroy(),
      );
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
  flags: ProduceFlags,
): Promise<void> {
  const { compression, acks, encoding, raw } = flags;
  const options = withDefaults(
    { maxRecordBytes: 1024 * 1024, ...properties.producer },
    { compression, acks, maxRecordBytes: flags.maxRecordBytes },
  );
  const producer = createProducer(client, options);
  const [described] = await createAdmin(client).describeTopics([topic]);
  const { maxRecordBytes } = options;
  if ((!registry || raw) && (flags.subject ?? flags.schemaVersion ?? flags.message) !== undefined)
    throw new Error("--subject, --schema-version and --message need --registry, and no --raw.");
  const encoder = registry && !raw ? await LineEncoder.open(registry, topic, flags) : undefined;
  const target = { topic, partitionCount: described!.partitions.length, maxRecordBytes, encoder };
  if ((flags.partition ?? 0) >= target.partitionCount)
    throw new Error(`There is no partition ${flags.partition}: ${describeSize(target)}.`);

  const interrupted = interruption();
  const reading = new AbortController();
  interrupted.addEventListener("abort", () => reading.abort());
  const deliveries = new Deliveries(producer, () => reading.abort());
  const maxLineBytes = Math.min(maxRecordBytes * lineBytesPerRecordByte, longestLineBytes);
  const endProgress = showProgress(deliveries, input);
  let problem: string | undefined;
  try {
    addAbortSignal(reading.signal, input);
    for await (const lines of readLines(input, { encoding, raw, maxLineBytes }))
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
  if (interrupted.aborted) note(`Interrupted. ${deliveries.summary()}`);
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
      if (!flags.raw && line.text.trim() === "") continue;
      records.push(toRecord(line, target, flags));
      lineNumbers.push(line.number);
    }
  } finally {
    await deliveries.send(records, lineNumbers);
  }
}

function parseRecord(line: Line, { encoder }: Target, flags: ProduceFlags): LineRecord {
  if (flags.json) return encoder ? encoder.parseJson(line, flags.key) : parseJsonRecord(line);
  const parsed = parseTextRecord(line, flags);
  return encoder ? encoder.encodeText({ key: flags.key, ...parsed }, line) : parsed;
}

function toRecord(line: Line, target: Target, flags: ProduceFlags): ProducerRecord {
  const parsed = parseRecord(line, target, flags);
  const { key = flags.key, value, timestamp } = parsed;
  const headers = [...(parsed.headers ?? []), ...(flags.header ?? [])];
  const partition = flags.partition ?? (flags.repartition ? undefined : parsed.partition);
  if ((partition ?? 0) >= target.partitionCount) {
    const problem = `is for partition ${partition}, but ${describeSize(target)}.`;
    throw new BadLine(line.number, `${problem} To place records by key, give --repartition.`);
  }
  let size = 0;
  for (const field of [key, value, ...headers.flat()]) size += Buffer.byteLength(field ?? "");
  if (size > target.maxRecordBytes) {
    const limit = target.maxRecordBytes.toLocaleString("en");
    const problem = `makes a record of ${counted(size, "byte")}, and the limit is ${limit} (--max-record-bytes, or max.request.size).`;
    throw new BadLine(line.number, problem);
  }
  if (looksLikeSeconds(timestamp) && !target.hasDoubtedTimestamp) {
    target.hasDoubtedTimestamp = true;
    note(
      `Line ${line.number} has a timestamp in 1970, which retention may soon delete. Timestamps are milliseconds.`,
    );
  }
  return { ...parsed, topic: target.topic, key, value, headers, partition };
}

/** It is only doubted, since a copy must keep whatever timestamps a topic has. */
function looksLikeSeconds(timestamp = 0): boolean {
  return timestamp >= 1e9 && timestamp < 1e10;
}

function describeSize({ topic, partitionCount }: Target): string {
  return `${quote(topic)} has ${counted(partitionCount, "partition")}`;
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
