import { Buffer } from "node:buffer";
import { Command, Option } from "commander";
import { createTable } from "#core/live/table.ts";
import { toByteString } from "#core/records/filter-matcher.ts";
import { toJsonField, toJsonLine } from "#bridge/record-json.ts";
import { separator } from "./arguments.ts";
import { withConnectionFlags } from "./connection/flags.ts";
import { withSession, type Session } from "./connection/session.ts";
import { interruption } from "./interruption.ts";
import { printLines } from "./output.ts";
import { toFilter, withFilterFlags, type FilterFlags } from "./records/filter-flags.ts";
import { show } from "./records/text-lines.ts";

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
  isokafka table prices -b localhost:9092
  isokafka table prices --key ACME --key INITECH --follow
  isokafka table customers --key-prefix eu/ --json`,
    );
  return withConnectionFlags(withFilterFlags(command)).action((topic: string, flags: TableFlags) =>
    withSession(command, (session) => printTable(session, topic, flags)),
  );
}

/** `key` is a byte string, so that keys which are not text stay apart. */
function formatRow(key: string, value: Uint8Array | null, flags: TableFlags): string {
  const keyBytes = Buffer.from(key, "latin1");
  if (flags.json) return toJsonLine({ key: toJsonField(keyBytes), value: toJsonField(value) });
  return show(keyBytes) + (flags.keySeparator ?? "\t") + show(value, "(deleted)");
}

async function printTable(
  { client, properties }: Session,
  topic: string,
  flags: TableFlags,
): Promise<void> {
  const signal = interruption();
  const table = createTable(client, {
    topic,
    key: { deserialize: toByteString },
    filter: toFilter(flags),
    isolation: flags.isolation ?? properties.fetch.isolation,
  });
  try {
    await table.ready({ signal });
    const rows = [...table].sort(([left], [right]) => (left < right ? -1 : 1));
    const changes = flags.follow ? table.changes({ signal }) : [];
    if (!flags.follow) await table.close();
    for (let at = 0; at < rows.length; at += linesAtOnce)
      await printLines(rows.slice(at, at + linesAtOnce).map((row) => formatRow(...row, flags)));
    for await (const { key, value } of changes) await printLines([formatRow(key, value, flags)]);
  } catch (thrown) {
    // Ctrl-C is the usual way to stop following. Before that, the table would be cut short.
    if (!signal.aborted || !table.isReady) throw thrown;
  }
}
