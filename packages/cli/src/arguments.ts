// Readers for the values of flags.

import { InvalidArgumentError, Option } from "commander";
import { maxInt32 } from "#core/base/options.ts";

export function wholeNumber(min: number, max = maxInt32): (text: string) => number {
  return (text) => {
    if (/^\d+$/.test(text) && Number(text) >= min && Number(text) <= max) return Number(text);
    throw new InvalidArgumentError(`Give a whole number from ${min} to ${max}.`);
  };
}

/** For a flag that may be given more than once. */
export function repeated<Value>(
  read: (text: string) => Value,
): (text: string, earlier?: Value[]) => Value[] {
  return (text, earlier = []) => [...earlier, read(text)];
}

export function nameAndValue(text: string): [name: string, value: string] {
  const at = text.indexOf("=");
  if (at < 1) throw new InvalidArgumentError("Give it as name=value.");
  return [text.slice(0, at), text.slice(at + 1)];
}

/** Another tool's spelling of a flag. It sets the value `name`, and is left out of the help. */
export function spelling(flags: string, name: string): Option {
  return Object.assign(new Option(flags).hideHelp(), { attributeName: () => name });
}

export const isolationOption = (): Option =>
  new Option("--isolation <level>", "default: read-committed").choices([
    "read-committed",
    "read-uncommitted",
  ]);

const escapes: Record<string, string> = { n: "\n", r: "\r", t: "\t", 0: "\0", "\\": "\\" };

/** Control characters are hard to type in a shell. */
export function withEscapes(text: string): string {
  return text.replace(
    /\\(?:([nrt0\\])|x([0-7][\da-f]))/gi,
    (whole, letter?: string, hex?: string) =>
      hex ? String.fromCharCode(parseInt(hex, 16)) : (escapes[letter!] ?? whole),
  );
}

export function aDelimiter(text: string): string {
  if (text === "")
    throw new InvalidArgumentError("Give one or more characters, or an escape such as \\x00.");
  return withEscapes(text);
}

/** A tab is hard to type in a shell. */
export function separator(text: string): string {
  if (text === "" || /[\r\n]/.test(text))
    throw new InvalidArgumentError("Give one or more characters, or \\t for a tab.");
  return text.replaceAll("\\t", "\t");
}

/** kcat's words for the two ends are understood too. */
const ends = new Map<string, "earliest" | "latest">([
  ["earliest", "earliest"],
  ["beginning", "earliest"],
  ["latest", "latest"],
  ["end", "latest"],
]);

const unitsMs = { s: 1000, m: 60_000, h: 3_600_000, d: 86_400_000 };
const isoTime = /^(\d{4}-\d\d-\d\d)(?:[T ](\d\d:\d\d(?::\d\d(?:\.\d+)?)?) ?(Z|[+-]\d\d:?\d\d)?)?$/i;

/** `undefined` if it is no ISO 8601 time. One without a zone is local. */
export function parseIsoTime(text: string): { time: number; hasZone: boolean } | undefined {
  const [, day, clock = "00:00", zone = ""] = isoTime.exec(text) ?? [];
  // `Date` reads the 30th of February as a day in March.
  if (!day || new Date(day).toJSON()?.slice(0, 10) !== day) return undefined;
  const time = Date.parse(`${day}T${clock}${zone.toUpperCase()}`);
  return time >= 0 ? { time, hasZone: zone !== "" } : undefined;
}

export const timeForms =
  "a time such as 2025-06-01T09:30, epoch milliseconds, or an age such as 15m";

/** An end of a log, or a time. `undefined` if the text is neither. */
export function toLandmark(text: string): "earliest" | "latest" | Date | undefined {
  const end = ends.get(text.toLowerCase());
  if (end) return end;
  // A shorter number could as well be an offset, or a time in seconds.
  if (/^\d{12,15}$/.test(text)) return new Date(Number(text));
  const age = /^-?(\d{1,9})([smhd])$/.exec(text);
  if (age) {
    const ageMs = Number(age[1]) * unitsMs[age[2] as keyof typeof unitsMs];
    return new Date(Math.max(0, Date.now() - ageMs));
  }
  const parsed = parseIsoTime(text);
  return parsed && new Date(parsed.time);
}
