import type { Buffer } from "node:buffer";
import { parseLines, type Pair } from "dot-properties";
import { quote } from "#core/base/describe.ts";
import { maxInt32 } from "#core/base/options.ts";
import { BadEncoding, BadLine, readLines } from "../input/lines.ts";
import { maxFileBytes, readSmallFile } from "./small-files.ts";

export interface Entry {
  name: string;
  /** With Java's escapes applied. */
  value: string;
  /** As written, since librdkafka has no escapes. */
  verbatim: string;
  /** Whether `name` looks like one. What is left of a broken line may be a password, and is never shown. */
  isNamed: boolean;
  /** Its file and line, or its flag. */
  place: string;
  line?: number;
}

/**
 * Settings by name, in Java's spelling or librdkafka's. It notes which were asked for, so that the
 * rest can be reported. No message shows a value, since any may be a secret.
 */
export class Properties {
  readonly #entries: Map<string, Entry>;
  readonly asked = new Set<string>();
  readonly #declined: string[] = [];

  constructor(entries: Map<string, Entry>) {
    this.#entries = entries;
  }

  get entries(): Entry[] {
    return [...this.#entries.values()];
  }

  placeOf(name: string): string | undefined {
    return this.#entries.get(name)?.place;
  }

  /** The value under any of a setting's names. An empty one counts as not set. */
  text(...names: string[]): string | undefined {
    return this.#find(names)?.value || undefined;
  }

  /** For librdkafka's passwords and paths, in which a backslash is only a backslash. */
  verbatim(name: string): string | undefined {
    const text = this.#find([name])?.verbatim;
    if (!text?.includes("\n")) return text || undefined;
    throw new Error(
      `${name} ends in a backslash, which joins it to the next line. Give it with -X.`,
    );
  }

  /** Rounded up, and at most 2^31 - 1, which for a command is as good as no limit. So is a default, for -1. */
  number(...names: string[]): number | undefined {
    const entry = this.#find(names);
    if (!entry?.value || entry.value === "-1") return undefined;
    if (/^\+?\d+(\.\d*)?$/.test(entry.value))
      return Math.min(Math.ceil(Number(entry.value)), maxInt32);
    throw new Error(`${entry.place}: ${entry.name} must be a number from 0.`);
  }

  /** `choices` is by lower-case value. */
  choice<Value>(choices: Record<string, Value>, ...names: string[]): Value | undefined {
    const entry = this.#find(names);
    if (!entry) return undefined;
    const word = entry.value.toLowerCase();
    if (Object.hasOwn(choices, word)) return choices[word];
    if (word === "") return undefined;
    const known = Object.keys(choices).filter(Boolean).join(", ");
    throw new Error(`${entry.place}: ${entry.name} must be one of ${known}.`);
  }

  boolean(...names: string[]): boolean | undefined {
    return this.choice(
      { true: true, false: false, t: true, f: false, 1: true, 0: false },
      ...names,
    );
  }

  /** Reports something that was read but has no effect. */
  decline(what: string): void {
    this.#declined.push(what);
  }

  unused(isExcused: (name: string) => boolean): string[] {
    const unasked = this.entries.filter(({ name }) => !this.asked.has(name) && !isExcused(name));
    return [
      ...unasked.map(({ name, isNamed, line }) => (isNamed ? name : `line ${line}`)),
      ...this.#declined,
    ];
  }

  /** Of two names for one setting, the one given later wins. */
  #find(names: string[]): Entry | undefined {
    for (const name of names) this.asked.add(name);
    return [...this.#entries].findLast(([name]) => names.includes(name))?.[1];
  }
}

/** The file's properties, and over them those given as `name=value` flags. */
export async function readProperties(
  path: string | undefined,
  overrides: readonly string[],
): Promise<Properties> {
  const entries = new Map<string, Entry>();
  const add = (entry: Entry): void => {
    entries.delete(entry.name);
    entries.set(entry.name, entry);
  };
  const source = path === undefined ? "" : await readText(path);
  for (const node of parseLines(source, true)) {
    if (node.type !== "PAIR") continue;
    const { key, value } = node as Pair;
    const [start, keyEnd, valueStart, end] = node.range as [number, number, number, number];
    const isNamed =
      /^[a-z][a-z\d._-]*$/i.test(key) && /[=:]/.test(source.slice(keyEnd, valueStart));
    const line = source.slice(0, start).split("\n").length;
    const verbatim = source.slice(valueStart, end).trim();
    add({
      name: key,
      value: value.trim(),
      verbatim,
      isNamed,
      line,
      place: `${quote(path!)}, line ${line}`,
    });
  }
  for (const override of overrides) {
    const [, name, value] = /^([\w.-]+)=(.*)$/s.exec(override) ?? [];
    if (name === undefined) throw new Error("-X takes name=value.");
    add({ name, value: value!, verbatim: value!, isNamed: true, place: "-X" });
  }
  return new Properties(entries);
}

async function readText(path: string): Promise<string> {
  const bytes = readSmallFile(path, "--config");
  try {
    return await decode(bytes, undefined).catch((thrown: unknown) => {
      if (!(thrown instanceof BadEncoding)) throw thrown;
      // This is how Java reads every properties file.
      return decode(bytes, "latin1");
    });
  } catch (thrown) {
    if (!(thrown instanceof BadLine)) throw thrown;
    const message = `--config ${quote(path)} is not a properties file: line ${thrown.lineNumber} is not text in UTF-8, UTF-16 or Latin-1.`;
    throw new Error(message, { cause: thrown });
  }
}

async function decode(bytes: Buffer, encoding: string | undefined): Promise<string> {
  const all: string[] = [];
  for await (const lines of readLines([bytes], { encoding, maxLineBytes: maxFileBytes }))
    for (const { text } of lines) all.push(text);
  // A space after a backslash cannot be seen. In Java it ends the value, but before a line that
  // can only be the rest of that value it is a slip, and is dropped.
  const standsAlone = /^\s*($|[#!]|(acks|retries|debug|[\w-]+\.[\w.-]+)\s*[=:])/;
  return all
    .map((text, at) => `${standsAlone.test(all[at + 1] ?? "") ? text : text.trimEnd()}\n`)
    .join("");
}
