import type { Buffer } from "node:buffer";
import { parseLines, type Pair } from "dot-properties";
import { quote } from "#core/base/describe.ts";
import { maxInt32 } from "#core/base/options.ts";
import { BadEncoding, BadLine, readLines } from "../lines.ts";
import { maxFileBytes, readSmallFile } from "./small-files.ts";

interface Entry {
  /** With Java's escapes applied. */
  value: string;
  /** As written, since librdkafka has no escapes. */
  verbatim: string;
  /** What to call it in a message. */
  label: string;
}

/**
 * Settings by name, in Java's spelling or librdkafka's. It notes which were asked for, so that the
 * rest can be reported. No message shows a value, since any may be a secret.
 */
export class Properties {
  readonly #entries: Map<string, Entry>;
  readonly #asked = new Set<string>();
  readonly #declined: string[] = [];

  constructor(entries: Map<string, Entry>) {
    this.#entries = entries;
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

  number(...names: string[]): number | undefined {
    const entry = this.#find(names);
    if (!entry?.value) return undefined;
    if (/^\d+$/.test(entry.value) && Number(entry.value) <= maxInt32) return Number(entry.value);
    throw new Error(`${entry.label} must be a whole number from 0 to ${maxInt32}.`);
  }

  /** `choices` is by lower-case value. */
  choice<Value>(choices: Record<string, Value>, ...names: string[]): Value | undefined {
    const entry = this.#find(names);
    if (!entry) return undefined;
    const word = entry.value.toLowerCase();
    if (Object.hasOwn(choices, word)) return choices[word];
    if (word === "") return undefined;
    const known = Object.keys(choices).filter(Boolean).join(", ");
    const hint = /^["']/.test(word) ? " Values take no quotation marks in a properties file." : "";
    throw new Error(`${entry.label} must be one of ${known}.${hint}`);
  }

  boolean(...names: string[]): boolean | undefined {
    return this.choice({ true: true, false: false }, ...names);
  }

  /** Reports something that was read but has no effect. */
  decline(what: string): void {
    this.#declined.push(what);
  }

  unused(): string[] {
    const unasked = [...this.#entries].filter(([name]) => !this.#asked.has(name));
    return [...unasked.map(([, { label }]) => label), ...this.#declined];
  }

  /** Of two names for one setting, the one given later wins. */
  #find(names: string[]): Entry | undefined {
    for (const name of names) this.#asked.add(name);
    return [...this.#entries].findLast(([name]) => names.includes(name))?.[1];
  }
}

/** The file's properties, and over them those given as `name=value` flags. */
export async function readProperties(
  path: string | undefined,
  overrides: readonly string[],
): Promise<Properties> {
  const entries = new Map<string, Entry>();
  const add = (name: string, entry: Entry): void => {
    entries.delete(name);
    entries.set(name, entry);
  };
  const source = path === undefined ? "" : await readText(path);
  for (const node of parseLines(source, true)) {
    if (node.type !== "PAIR") continue;
    const { key, value } = node as Pair;
    const [start, keyEnd, valueStart, end] = node.range as [number, number, number, number];
    // What is left of a broken line may be a password, so only what looks like a name is shown.
    const isName = /^[a-z][a-z\d._-]*$/i.test(key) && /[=:]/.test(source.slice(keyEnd, valueStart));
    const label = isName ? key : `line ${source.slice(0, start).split("\n").length}`;
    add(key, { value: value.trim(), verbatim: source.slice(valueStart, end).trim(), label });
  }
  for (const override of overrides) {
    const [, name, value] = /^([\w.-]+)=(.*)$/s.exec(override) ?? [];
    if (name === undefined) throw new Error("-X takes name=value.");
    add(name, { value: value!, verbatim: value!, label: name });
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
  let text = "";
  for await (const lines of readLines([bytes], { encoding, maxLineBytes: maxFileBytes })) {
    // A space after a backslash cannot be seen, and would stop the line from being continued.
    for (const line of lines) text += `${line.text.trimEnd()}\n`;
  }
  return text;
}
