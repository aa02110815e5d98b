import type { Command } from "commander";
import { quote } from "#core/base/describe.ts";
import type { RecordFilter } from "#core/records/filter.ts";
import { nameAndValue, repeated } from "../arguments.ts";

export interface FilterFlags {
  key?: string[];
  keyPrefix?: string[];
  header?: [name: string, value: string][];
}

export function withFilterFlags(command: Command): Command {
  return command
    .optionsGroup("Filter (any of the keys or prefixes, and all of the headers):")
    .option("-k, --key <text>", "only records with this key (repeatable)", repeated(String))
    .option("--key-prefix <text>", "or with a key that starts so (repeatable)", repeated(String))
    .option(
      "-H, --header <name=value>",
      "only records with this header (repeatable)",
      repeated(nameAndValue),
    );
}

export function toFilter({ key, keyPrefix, header }: FilterFlags): RecordFilter | undefined {
  if (!key && !keyPrefix && !header) return undefined;
  const names = (header ?? []).map(([name]) => name);
  const twice = names.find((name, index) => names.indexOf(name) !== index);
  if (twice) throw new Error(`--header names ${quote(twice)} twice, and all headers must match.`);
  return { keys: key, keyPrefixes: keyPrefix, headers: Object.fromEntries(header ?? []) };
}
