// Decides what one record of the input is: a line, a JSON value, a row of CSV or all of it.

import { Buffer } from "node:buffer";
import { note, noteOnce } from "../output.ts";
import { isKcatLine, looksLikeDump } from "../records/dumps.ts";
import { CsvRows } from "./csv-rows.ts";
import { JsonDocuments, opensDocument } from "./json-documents.ts";
import { hasOnlyJsonTokens, isJson } from "./json-text.ts";
import { BadLine, readLines, type Line, type LineJoiner } from "./lines.ts";

export const inputKinds = ["lines", "json", "csv", "whole"] as const;

export interface InputFlags {
  input?: (typeof inputKinds)[number];
  json?: boolean;
  raw?: boolean;
  encoding?: string;
  delimiter?: string;
  keySeparator?: string;
  keyField?: string;
  number?: string[];
  skipLines?: number;
}

/** JSON may spend six characters on a byte, and UTF-16 two bytes on a character. */
const lineBytesPerRecordByte = 16;
/** The longest string that JavaScript can hold is a little over this. */
const longestLineBytes = 500_000_000;

const asTheyAre: LineJoiner = { push: (line, into) => void into.push(line), end() {} };

/** For input that does not start with JSON, such as a log. */
const asText: LineJoiner = {
  push(line, into) {
    if (/^[[{]$/.test(line.text.trim()))
      noteOnce(
        "The input does not start with JSON, so JSON that spans lines in it is written line by line.",
      );
    into.push(line);
  },
  end() {},
};

export function checkInputFlags(flags: InputFlags): void {
  const {
    input = "lines",
    json,
    raw,
    delimiter,
    keySeparator,
    encoding,
    keyField,
    skipLines,
  } = flags;
  const clashes = {
    "--raw": raw && input !== "whole",
    "--delimiter": delimiter,
    "--key-separator": keySeparator,
    "--json": json && input !== "json",
    "--encoding": encoding && input === "whole",
    "--key-field": keyField && input === "whole",
    "--skip-lines": skipLines && input === "whole",
  };
  const clash = Object.entries(clashes).find(([, isGiven]) => isGiven)?.[0];
  if (clash && input !== "lines") throw new Error(`${clash} does not go with --input ${input}.`);
  if (keyField && delimiter && /^[,;|\t]$/.test(delimiter))
    throw new Error(
      "--delimiter ends records, not cells. For CSV leave it out: the header shows the delimiter.",
    );
  if (flags.number && (flags.input ?? "csv") !== "csv") throw new Error("--number is for CSV.");
}

function chooseJoiner(first: Line, name: string, flags: InputFlags, maxLength: number): LineJoiner {
  const { input, json, keyField } = flags;
  const startsAsJson = /^\s*[[{]/.test(first.text);
  if (!json && looksLikeDump(first.text))
    note(
      "The input looks like whole records, and each is written as a value. To copy them, give --json.",
    );
  if (input === "lines" || flags.raw || (flags.delimiter ?? flags.keySeparator) !== undefined)
    return asTheyAre;
  if (input === "csv" || flags.number || (!input && keyField && !startsAsJson))
    return new CsvRows(flags.number ?? [], keyField, maxLength);
  if (input === "json" || json || keyField)
    return new JsonDocuments({ isAllJson: true, maxLength, advice: "" });

  const advice = " To write each line as it is, give --input lines.";
  if (/\.[ct]sv$/i.test(name))
    note(
      "Each line is written as it is, the header too. To write rows as JSON objects, give --input csv.",
    );
  if (/\.json$/i.test(name) && /^\s*\[.*\]\s*$/.test(first.text))
    note(
      `The array in line ${first.number} is one record. To write each element, give --input json.`,
    );
  if (/\.json$/i.test(name) && !/^\s*([[{"\d-]|true|false|null)/.test(first.text))
    throw new BadLine(first.number, `is not valid JSON.${advice}`);
  const mayBeJson = /\.json$/i.test(name) || hasOnlyJsonTokens(first.text);
  const isDocuments =
    (mayBeJson && opensDocument(first.text)) || (startsAsJson && isJson(first.text));
  return isDocuments ? new JsonDocuments({ isAllJson: false, maxLength, advice }) : asText;
}

async function readWhole(input: AsyncIterable<Buffer>, maxBytes: number): Promise<Line> {
  const chunks: Buffer[] = [];
  let size = 0;
  for await (const chunk of input) {
    if ((size += chunk.length) > maxBytes)
      throw new Error(
        `The input is over ${maxBytes.toLocaleString("en")} bytes (--max-record-bytes).`,
      );
    chunks.push(chunk);
  }
  return { number: 1, text: Buffer.concat(chunks).toString("latin1"), isBytes: true };
}

/** Gives each record's text, with the number of its first line. All before a bad one are given first. */
export async function* readEntries(
  input: AsyncIterable<Buffer>,
  name: string,
  flags: InputFlags,
  maxRecordBytes: number,
): AsyncGenerator<Line[]> {
  if (flags.input === "whole") return yield [await readWhole(input, maxRecordBytes)];
  const { encoding, raw, delimiter, skipLines = 0 } = flags;
  const maxLength = Math.min(maxRecordBytes * lineBytesPerRecordByte, longestLineBytes);
  // One line may hold an array of all the records.
  const maxLineBytes = flags.input === "json" ? longestLineBytes : maxLength;
  const mayBeBytes = flags.json ? isKcatLine : undefined;
  let joiner: LineJoiner | undefined;
  for await (const lines of readLines(input, {
    encoding,
    raw,
    delimiter,
    maxLineBytes,
    mayBeBytes,
  })) {
    const entries: Line[] = [];
    try {
      for (const line of lines) {
        if (line.number <= skipLines || (!raw && !joiner && line.text.trim() === "")) continue;
        joiner ??= chooseJoiner(line, name, flags, maxLength);
        if (raw || joiner instanceof CsvRows || line.text.trim() !== "") joiner.push(line, entries);
      }
    } catch (thrown) {
      yield entries;
      throw thrown;
    }
    yield entries;
  }
  joiner?.end();
}
