// The one place that turns a file's bytes into lines of text, however the file was saved.

import { Buffer } from "node:buffer";

export interface Line {
  /** From 1, as an editor counts. */
  number: number;
  /** Without its line ending. */
  text: string;
  /** Each character of `text` is one byte. */
  isBytes?: boolean;
}

/** Makes the entries of a format whose records may span lines, or share one. */
export interface LineJoiner {
  push(line: Line, into: Line[]): void;
  /** Throws if the input has ended within an entry. */
  end(): void;
}

export class BadLine extends Error {
  readonly lineNumber: number;

  /** `problem` completes "Line 7 …". */
  constructor(lineNumber: number, problem: string) {
    super(`Line ${lineNumber} ${problem}`);
    this.lineNumber = lineNumber;
  }
}

/** A line whose bytes do not fit the encoding. */
export class BadEncoding extends BadLine {}

export interface LineOptions {
  /** A name that `TextDecoder` knows, for input that does not show its own. Default UTF-8. */
  encoding?: string;
  /** Ends lines only at line feeds, and decodes and drops nothing. */
  raw?: boolean;
  /** Ends each line, in place of line breaks. */
  delimiter?: string;
  /** Whether a line that is not text is passed on as bytes. */
  mayBeBytes?: (units: string) => boolean;
  maxLineBytes: number;
}

/** Enough to tell every byte-order mark from the others. */
const sniffBytes = 4;

/** Gives lines as they arrive, a chunk's worth at a time. All before a bad line are given first. */
export async function* readLines(
  input: AsyncIterable<Buffer> | Iterable<Buffer>,
  options: LineOptions,
): AsyncGenerator<Line[]> {
  let splitter: LineSplitter | undefined;
  let head: Buffer = Buffer.alloc(0);
  for await (const chunk of input) {
    if (splitter) {
      yield* splitter.push(chunk, false);
      continue;
    }
    head = Buffer.concat([head, chunk]);
    // Someone who types a short first line should not have to type a second.
    if (head.length < sniffBytes && head.at(-1) !== 0x0a) continue;
    splitter = new LineSplitter(head, options);
    yield* splitter.push(head, false);
  }
  yield* splitter?.push(Buffer.alloc(0), true) ?? new LineSplitter(head, options).push(head, true);
}

function detectEncoding(head: Buffer, given: string | undefined): string {
  const start = head.toString("hex", 0, sniffBytes);
  if (start === "fffe0000" || start === "0000feff")
    throw new BadLine(1, "is in UTF-32, which is not supported. Save the file as UTF-8.");
  if (start.startsWith("efbbbf")) return "utf-8";
  if (start.startsWith("fffe")) return "utf-16le";
  if (start.startsWith("feff")) return "utf-16be";
  if (given) return new TextDecoder(given).encoding;
  // Without a mark, UTF-16 still shows by the zero in each Latin character.
  if (/^((?!00)..00){2}$/.test(start)) return "utf-16le";
  return /^(00(?!00)..){2}$/.test(start) ? "utf-16be" : "utf-8";
}

/** Splits before it decodes, so that an undecodable byte is blamed on its own line. */
class LineSplitter {
  readonly #options: LineOptions;
  readonly #encoding: string;
  readonly #isWide: boolean;
  readonly #decoder: InstanceType<typeof TextDecoder>;
  readonly #delimiter: string | undefined;
  #count = 0;
  /** The unfinished line, with a character for each code unit. */
  #pending = "";
  /** Half a UTF-16 code unit, left by the last chunk. */
  #oddByte: Buffer = Buffer.alloc(0);
  #afterReturn = false;

  constructor(head: Buffer, options: LineOptions) {
    this.#options = options;
    const { raw, encoding, delimiter = raw ? "\n" : undefined } = options;
    const fallback = delimiter?.includes("\0") ? "utf-8" : undefined;
    this.#encoding = raw ? "utf-8" : detectEncoding(head, encoding ?? fallback);
    this.#isWide = this.#encoding.startsWith("utf-16");
    this.#delimiter = this.#isWide
      ? delimiter
      : delimiter && Buffer.from(delimiter).toString("latin1");
    this.#decoder = new TextDecoder(this.#encoding, { fatal: true, ignoreBOM: true });
  }

  *push(chunk: Buffer, isLast: boolean): Generator<Line[]> {
    const lines: Line[] = [];
    try {
      this.#split(this.#toUnits(chunk), isLast, lines);
    } catch (thrown) {
      if (lines.length > 0) yield lines;
      throw thrown;
    }
    if (lines.length > 0) yield lines;
  }

  #toUnits(chunk: Buffer): string {
    if (!this.#isWide) return chunk.toString("latin1");
    const bytes = Buffer.concat([this.#oddByte, chunk]);
    const whole = bytes.subarray(0, bytes.length - (bytes.length % 2));
    this.#oddByte = bytes.subarray(whole.length);
    return (this.#encoding === "utf-16be" ? whole.swap16() : whole).toString("utf16le");
  }

  #partsOf(units: string): string[] {
    const delimiter = this.#delimiter;
    if (delimiter === undefined) {
      const isSecondHalf = this.#afterReturn && units.startsWith("\n");
      if (units !== "") this.#afterReturn = units.endsWith("\r");
      return units.slice(Number(isSecondHalf)).split(/\r\n?|\n/);
    }
    // A delimiter may have begun in the last chunk.
    const kept = Math.max(0, this.#pending.length - delimiter.length + 1);
    const begun = this.#pending.slice(kept);
    if (begun) this.#pending = this.#pending.slice(0, kept);
    return (begun + units).split(delimiter);
  }

  #split(units: string, isLast: boolean, lines: Line[]): void {
    const { raw, maxLineBytes } = this.#options;
    const parts = this.#partsOf(units);
    for (const [index, part] of parts.entries()) {
      this.#pending += part;
      if (this.#pending.length * (this.#isWide ? 2 : 1) > maxLineBytes) {
        const limit = maxLineBytes.toLocaleString("en");
        throw new BadLine(this.#count + 1, `is longer than ${limit} bytes.`);
      }
      if (index === parts.length - 1) {
        if (isLast && this.#oddByte.length > 0) throw this.#misencoded(this.#count + 1);
        // The line break that `echo` or an editor adds is no part of the last record.
        if (isLast && !raw) this.#pending = this.#pending.replace(/\r?\n$/, "");
        if (!isLast || this.#pending === "") return;
      }
      lines.push(this.#toLine(this.#pending, ++this.#count));
      this.#pending = "";
    }
  }

  #toLine(units: string, number: number): Line {
    const { raw, mayBeBytes } = this.#options;
    try {
      if (!raw) return { number, text: this.#decode(units, number) };
    } catch (thrown) {
      if (this.#isWide || !mayBeBytes?.(units)) throw thrown;
    }
    return { number, text: units, isBytes: true };
  }

  #decode(units: string, number: number): string {
    let text = units;
    if (!this.#isWide && /[^\t -~]/.test(units)) {
      try {
        // Some releases of Node read windows-1252 as Latin-1 unless they are told to stream.
        text = this.#decoder.decode(Buffer.from(units, "latin1"), { stream: true });
        text += this.#decoder.decode();
      } catch {
        throw this.#misencoded(number);
      }
    }
    if (this.#isWide && /\p{Cs}/u.test(text)) throw this.#misencoded(number);
    if (text.includes("\0"))
      throw new BadEncoding(number, "has a zero byte, so it may be UTF-16 or binary data.");
    // Files that were joined have a byte-order mark where each began.
    return text.replace(/^\ufeff+/, "");
  }

  #misencoded(number: number): BadEncoding {
    return new BadEncoding(number, `is not text in ${this.#encoding.toUpperCase()}.`);
  }
}
