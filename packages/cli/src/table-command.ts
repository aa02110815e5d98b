import { Buffer } from "node:buffer";
import { Command, Option } from "commander";
import { createTable } from "#core/live/table.ts";
import { toByteString } from "#core/records/filter-matcher.ts";
import type { SerializerContext } from "#core/records/serializers.ts";
import { toJsonField, toJsonLine } from "#bridge/record-json.ts";
import { isolationOption, separator } from "./arguments.ts";
import { withConnectionFlags } from "./connection/flags.ts";
import { withSession, type Session } from "./connection/session.ts";
import { interruption } from "./interruption.ts";
import { printLines } from "./output.ts";
import { whileOutputIsRead } from "./pipe-watch.ts";
import { toFilter, withFilterFlags, type FilterFlags } from "./records/filter-flags.ts";
import { show } from "./records/text-lines.ts";
import { FieldDecoder, registryUse, shownOf, withDecoded } from "./schemas/field-decoder.ts";
import { withRegistryFlags } from "./schemas/registry-flags.ts";

interface TableFlags extends FilterFlags {
  follow?: boolean;
  json?: boolean;
  keySeparator?: string;
  isolation?: "read-committed" | "read-uncommitted";
}

const linesAtOnce = 1000;

export function tableCommand(): Command {
  const command = new Command("table")
    .description("print the latest value of each key of a topic, in order of key")
    .argument("<topic>")
    .option("-f, --follow", "then print each change, until Ctrl-C")
    .addOption(
      new Option(
        "-J, --json",
        'JSON Lines of "key" and "value", which `produce --json` reads',
      ).conflicts("keySeparator"),
    )
    .option("-K, --key-separator <text>", "between key and value (default: a tab)", separator)
    .addOption(isolationOption())
    .addHelpText(
      "after",
      `
Examples:
  isokafka table prices -b localhost:9092
  isokafka table prices --key ACME --key INITECH --follow
  isokafka table customers --key-prefix eu/ --json`,
    );
  return withConnectionFlags(withRegistryFlags(withFilterFlags(command), registryUse)).action(
    (topic: string, flags: TableFlags) =>
      withSession(command, (session) =>
        whileOutputIsRead((closed) =>
          printTable(session, topic, flags, AbortSignal.any([closed, interruption()])),
        ),
      ),
  );
}

interface Cell {
  bytes: Uint8Array;
  /** What a registry makes of them. */
  json: string | undefined;
}

function formatRow(key: Cell, value: Cell | null, flags: TableFlags): string {
  const bytes = value?.bytes ?? null;
  if (flags.json) {
    const line = toJsonLine({ key: toJsonField(key.bytes), value: toJsonField(bytes) });
    return withDecoded(line, { key: key.json, value: value?.json });
  }
  const separated = show(shownOf(key.bytes, key.json)) + (flags.keySeparator ?? "\t");
  return separated + show(shownOf(bytes, value?.json), "(deleted)");
}

async function printTable(
  { client, properties, registry }: Session,
  topic: string,
  flags: TableFlags,
  signal: AbortSignal,
): Promise<void> {
  const decoder = registry && new FieldDecoder(registry.context);
  const toCell = (bytes: Uint8Array, context: SerializerContext): Cell | Promise<Cell> =>
    decoder?.field(bytes, context).then((json) => ({ bytes, json })) ?? { bytes, json: undefined };
  async function print(rows: [key: string, value: Cell | null][]): Promise<void> {
    const lines: string[] = [];
    for (const [key, value] of rows)
      lines.push(
        formatRow(
          await toCell(Buffer.from(key, "latin1"), { topic, field: "key", signal }),
          value,
          flags,
        ),
      );
    await printLines(lines);
  }

  const table = createTable<string, Cell>(client, {
    topic,
    // A byte string, so that keys which are not text stay apart.
    key: { deserialize: toByteString },
    value: { deserialize: toCell },
    filter: toFilter(flags),
    isolation: flags.isolation ?? properties.fetch.isolation,
  });
  try {
    await table.ready({ signal });
    const rows = [...table].sort(([left], [right]) => (left < right ? -1 : 1));
    const changes = flags.follow ? table.changes({ signal }) : [];
    if (!flags.follow) await table.close();
    for (let at = 0; at < rows.length; at += linesAtOnce)
      await print(rows.slice(at, at + linesAtOnce));
    for await (const { key, value } of changes) await print([[key, value]]);
  } catch (thrown) {
    // Ctrl-C is the usual way to stop following. Before that, the table would be cut short.
    if (!signal.aborted || !table.isReady) throw thrown;
  }
}
