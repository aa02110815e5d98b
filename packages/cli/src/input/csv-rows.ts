import Papa from "papaparse";
import { quote } from "#core/base/describe.ts";
import { counted } from "../output.ts";
import { BadLine, type Line, type LineJoiner } from "./lines.ts";

const delimiters = ["\t", ";", ",", "|"];
const jsonNumber = /^-?(0|[1-9]\d*)(\.\d+)?(e[+-]?\d+)?$/i;

function delimiterOf(header: string): string {
  const bare = header.replace(/"[^"]*"/g, "");
  const countOf = (delimiter: string): number => bare.split(delimiter).length;
  const commonest = delimiters.reduce((best, each) =>
    countOf(each) > countOf(best) ? each : best,
  );
  return countOf(commonest) > 1 ? commonest : ",";
}

/** Gives each row under the header as one line, which is a JSON object. */
export class CsvRows implements LineJoiner {
  readonly #numberColumns: readonly string[];
  readonly #keyColumn: string | undefined;
  readonly #maxLength: number;
  #delimiter: string | undefined;
  #header: { number: number; names: string[] } | undefined;
  /** A row whose quoted cell goes on in the next line. */
  #pending: Line | undefined;

  constructor(numberColumns: readonly string[], keyColumn: string | undefined, maxLength: number) {
    this.#keyColumn = keyColumn;
    this.#numberColumns = numberColumns;
    this.#maxLength = maxLength;
  }

  push(line: Line, into: Line[]): void {
    if (!this.#pending && line.text.trim() === "") return;
    if (this.#delimiter === undefined) {
      // Excel's way to name the delimiter.
      const named = /^"?sep=(.)"?$/i.exec(line.text)?.[1];
      this.#delimiter = named ?? delimiterOf(line.text);
      if (named) return;
    }
    const number = this.#pending?.number ?? line.number;
    const cells = this.#cellsOf(line);
    if (!cells || cells.every((cell) => cell.trim() === "")) return;
    if (!this.#header) return this.#readHeader(number, cells);
    // Files that were joined have their header where each began.
    if (this.#header.names.every((name, index) => cells[index]?.trim() === name)) return;
    into.push({ number, text: this.#toObject(number, cells) });
  }

  end(): void {
    if (this.#pending)
      throw new BadLine(this.#pending.number, "has a quotation mark that is not closed.");
  }

  #cellsOf(line: Line): string[] | undefined {
    const pending = this.#pending;
    const row = pending ? { number: pending.number, text: `${pending.text}\n${line.text}` } : line;
    const hasQuote = line.text.includes('"');
    if (!pending && !hasQuote) return line.text.split(this.#delimiter!);
    this.#pending = row;
    if (row.text.length > this.#maxLength) this.end();
    if (!hasQuote) return undefined;
    const { data, errors } = Papa.parse<string[]>(row.text, {
      delimiter: this.#delimiter,
      newline: "\n",
    });
    if (errors.some(({ code }) => code === "InvalidQuotes"))
      throw new BadLine(
        row.number,
        'has text after a closing quotation mark. Within a cell, write one as "".',
      );
    if (errors.length > 0) return undefined;
    this.#pending = undefined;
    return data[0]!.map((cell) => {
      // Some programs put a space after each delimiter, which hides the quotation marks from the parser.
      if (
        row.text.includes(`${this.#delimiter} "`) &&
        /^ +"/.test(cell) &&
        !row.text.includes(`"${cell.replaceAll('"', '""')}"`)
      )
        throw new BadLine(
          row.number,
          "has a space between a delimiter and a quotation mark. Remove it.",
        );
      return cell;
    });
  }

  #readHeader(number: number, cells: string[]): void {
    const names = cells.map((cell) => cell.trim());
    while (names.at(-1) === "") names.pop();
    const bad = (problem: string): BadLine =>
      new BadLine(number, `is taken for the header, and ${problem}`);
    const twice = names.find((name, index) => name !== "" && names.indexOf(name) !== index);
    if (twice !== undefined) throw bad(`has ${quote(twice)} twice.`);
    const missing = [this.#keyColumn, ...this.#numberColumns].find(
      (name) => name && !names.includes(name),
    );
    if (missing !== undefined)
      throw bad(
        `has no column ${quote(missing)}, only ${names.slice(0, 20).map(quote).join(", ")}. To pass over a title, give --skip-lines.`,
      );
    this.#header = { number, names };
  }

  #toObject(number: number, cells: string[]): string {
    const { number: headerNumber, names } = this.#header!;
    const advice = ` If line ${headerNumber} is a title, give --skip-lines ${headerNumber}.`;
    const unnamed = cells.findIndex((cell, index) => !names[index] && cell.trim() !== "");
    if (unnamed >= 0)
      throw new BadLine(
        number,
        `has text in column ${unnamed + 1}, which the header does not name.${advice}`,
      );
    if (cells.length < names.length)
      throw new BadLine(
        number,
        `has ${counted(cells.length, "cell")}, and the header has ${names.length}.`,
      );
    const members = names.flatMap((name, index) =>
      name ? `${JSON.stringify(name)}:${this.#toJson(number, name, cells[index]!)}` : [],
    );
    return `{${members.join()}}`;
  }

  #toJson(number: number, name: string, cell: string): string {
    if (!this.#numberColumns.includes(name)) return JSON.stringify(cell);
    const text = cell.trim() || "null";
    if (text === "null" || jsonNumber.test(text)) return text;
    throw new BadLine(
      number,
      `has ${quote(cell)} under ${quote(name)}, which is not a number such as 1234.5.`,
    );
  }
}
