import { quote } from "#core/base/describe.ts";
import { encodeUtf8 } from "#core/base/utf8.ts";
import { invalidSchema } from "../registry-error.ts";

const word = /[A-Za-z_]\w*|0[xX][\da-fA-F]+|(?:\d+\.?\d*|\.\d+)(?:[eE][+-]?\d+)?|[^]/y;
const escape =
  /\\(?:([0-7]{1,3})|[xX]([\da-fA-F]{1,2})|u([\da-fA-F]{4})|U([\da-fA-F]{8})|([^]))|[^\\]+/g;
const shortEscapes: Record<string, number | undefined> = {
  a: 7,
  b: 8,
  t: 9,
  n: 10,
  v: 11,
  f: 12,
  r: 13,
};

/** The words, numbers, strings and signs of `.proto` text, one at a time. */
export class Tokens {
  /** `""` at the end. A string keeps its quotation marks. */
  current = "";
  readonly #text: string;
  #start = 0;
  #end = 0;

  constructor(text: string) {
    this.#text = text;
    this.next();
  }

  get isString(): boolean {
    return this.current[0] === '"' || this.current[0] === "'";
  }

  error(problem: string): Error {
    const line = this.#text.slice(0, this.#start).split("\n").length;
    return invalidSchema("Protobuf", `${problem}, on line ${line}`);
  }

  unexpected(wanted: string): Error {
    return this.error(
      `${wanted} is missing before ${this.current ? quote(this.current.slice(0, 40)) : "the end"}`,
    );
  }

  next(): string {
    const taken = this.current;
    const text = this.#text;
    const start = (this.#start = this.#skipSpace());
    const mark = text[start];
    word.lastIndex = start;
    let end = start + (word.exec(text)?.[0].length ?? 0);
    if (mark === '"' || mark === "'") {
      for (; text[end] !== mark; end += text[end] === "\\" ? 2 : 1)
        if (end >= text.length || text[end] === "\n") throw this.error("a string does not end");
      end++;
    }
    this.current = text.slice(start, (this.#end = end));
    return taken;
  }

  take(token: string): boolean {
    const isThere = this.current === token;
    if (isThere) this.next();
    return isThere;
  }

  expect(token: string): void {
    if (!this.take(token)) throw this.unexpected(`"${token}"`);
  }

  name(): string {
    if (!/^[A-Za-z_]/.test(this.current)) throw this.unexpected("a name");
    return this.next();
  }

  /** It may have dots, and start with one. */
  fullName(): string {
    let name = (this.take(".") ? "." : "") + this.name();
    while (this.take(".")) name += `.${this.name()}`;
    return name;
  }

  integer(): bigint {
    const sign = this.take("-") ? -1n : 1n;
    if (!/^(0x[\da-f]{1,16}|0[0-7]{0,22}|[1-9]\d{0,19})$/i.test(this.current))
      throw this.unexpected("an integer");
    return sign * BigInt(this.next().replace(/^0(?=\d)/, "0o"));
  }

  /** Strings that follow one another are one. */
  bytes(): Uint8Array {
    if (!this.isString) throw this.unexpected("a string");
    const parts: number[][] = [];
    while (this.isString) {
      for (const [text, octal, hex, short, long, other] of this.next()
        .slice(1, -1)
        .matchAll(escape)) {
        const point = Number.parseInt(short ?? long ?? "", 16);
        if (point > 0x10ffff) throw this.error("a string has a wrong escape");
        if (octal ?? hex) parts.push([Number.parseInt((octal ?? hex)!, octal ? 8 : 16)]);
        else if (other && shortEscapes[other]) parts.push([shortEscapes[other]]);
        else
          parts.push([...encodeUtf8(point >= 0 ? String.fromCodePoint(point) : (other ?? text))]);
      }
    }
    return Uint8Array.from(parts.flat());
  }

  /** From an opening brace to past its partner. */
  skipBlock(): void {
    this.expect("{");
    for (let depth = 1; depth > 0;) {
      const token = this.next();
      if (token === "") throw this.unexpected('"}"');
      depth += Number(token === "{") - Number(token === "}");
    }
  }

  #skipSpace(): number {
    const text = this.#text;
    for (let at = this.#end; ;) {
      const closing = text.startsWith("//", at)
        ? "\n"
        : text.startsWith("/*", at)
          ? "*/"
          : undefined;
      const end = closing ? text.indexOf(closing, at + 2) : at;
      if (end < 0 && closing === "*/") throw this.error("a comment does not end");
      if (end < 0) return text.length;
      if (!closing && !/\s/.test(text[at] ?? "")) return at;
      at = end + (closing?.length ?? 1);
    }
  }
}
