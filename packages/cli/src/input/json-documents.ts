import { depthChangeOf, isJson, tokensOf, withoutLayout } from "./json-text.ts";
import { BadLine, type Line, type LineJoiner } from "./lines.ts";

export function opensDocument(text: string): boolean {
  if (!/^\s*[[{]/.test(text)) return false;
  let depth = 0;
  for (const [token] of tokensOf(text)) depth += depthChangeOf(token);
  return depth > 0;
}

export interface DocumentOptions {
  /** Otherwise a line that is whole in itself is passed on as it is, be it an array or no JSON at all. */
  isAllJson: boolean;
  maxLength: number;
  /** Added to each complaint. */
  advice: string;
}

/** Gives each JSON value, and each element of an outermost array, as one line. */
export class JsonDocuments implements LineJoiner {
  readonly #options: DocumentOptions;
  #hasStarted = false;
  #depth = 0;
  /** The line that opened the outermost array, if it is being split. */
  #arrayLine: number | undefined;
  #pending: Line | undefined;

  constructor(options: DocumentOptions) {
    this.#options = options;
  }

  push(line: Line, into: Line[]): void {
    const text = line.text.trim();
    if (text === "") return;
    const isWhole = this.#depth === 0 && this.#isWhole(text);
    this.#hasStarted = true;
    if (isWhole) return void into.push(line);
    let start = 0;
    const takeUpTo = (end: number): void => {
      this.#append(line.number, text.slice(start, end));
      start = end;
    };
    for (const { 0: token, index } of tokensOf(text)) {
      const before = this.#depth;
      this.#depth += depthChangeOf(token);
      if (this.#depth < 0) throw this.#invalid(line.number);
      const opensArray = before === 0 && token === "[";
      const endsElement =
        before === 1 && this.#arrayLine !== undefined && (token === "," || token === "]");
      if (opensArray || endsElement) {
        takeUpTo(index);
        this.#finish(into);
        start++;
        if (token !== ",") this.#arrayLine = opensArray ? line.number : undefined;
      } else if (before === 1 && this.#depth === 0) {
        takeUpTo(index + 1);
        this.#finish(into);
      }
    }
    takeUpTo(text.length);
    if (this.#depth === 0) this.#finish(into);
  }

  end(): void {
    const number = this.#pending?.number ?? this.#arrayLine;
    if (number !== undefined) throw this.#invalid(number, ": the input ends before it is closed");
  }

  #isWhole(text: string): boolean {
    if (this.#options.isAllJson) return text.startsWith("{") && text.endsWith("}");
    // A broken line among JSON Lines is a record too, so only the bare bracket of a layout counts.
    return !(this.#hasStarted ? text === "{" || text === "[" : opensDocument(text));
  }

  #append(number: number, text: string): void {
    if (text.trim() === "") return;
    const pending = (this.#pending ??= { number, text: "" });
    pending.text += `${text}\n`;
    const { maxLength } = this.#options;
    if (pending.text.length > maxLength)
      throw this.#invalid(
        pending.number,
        `, or goes on for over ${maxLength.toLocaleString("en")} bytes`,
      );
  }

  #finish(into: Line[]): void {
    if (!this.#pending) return;
    const { number, text } = this.#pending;
    if (!isJson(text)) throw this.#invalid(number);
    into.push({ number, text: withoutLayout(text) });
    this.#pending = undefined;
  }

  #invalid(number: number, detail = ""): BadLine {
    return new BadLine(number, `is not valid JSON${detail}.${this.#options.advice}`);
  }
}
