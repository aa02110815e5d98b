import process from "node:process";
import { printable } from "#core/base/describe.ts";
import { toJsonLine } from "#bridge/record-json.ts";

/** Whoever read our output has gone, as `head` does. That ends a command, and is no failure. */
export class OutputClosed extends Error {}

/** Resolves once the system has the data, which paces the caller by whoever reads. */
export function print(data: string | Uint8Array): Promise<void> {
  return new Promise((resolve, reject) => {
    process.stdout.write(data, (error) => {
      if (!error) return resolve();
      const { code = "" } = error as NodeJS.ErrnoException;
      const isClosed = ["EPIPE", "ECONNRESET", "EOF"].includes(code);
      reject(
        isClosed ? new OutputClosed() : new Error(`Cannot write the output: ${error.message}`),
      );
    });
  });
}

export function printLines(lines: readonly string[]): Promise<void> {
  return print(lines.map((line) => `${line}\n`).join(""));
}

/** For people, on standard error, so that it never mixes with data. */
export function complain(message: string): void {
  process.stderr.write(`isokafka: ${printable(message, 2000)}\n`);
}

let isQuiet = false;
const noted = new Set<string>();

/** As `complain`, for what is no failure. */
export function note(message: string): void {
  if (!isQuiet) complain(message);
}

/** `message` must be one of a few. */
export function noteOnce(message: string): void {
  if (!noted.has(message)) note(message);
  noted.add(message);
}

export function silenceNotes(): void {
  isQuiet = true;
}

/** Each bigint becomes a string, since most readers of JSON would round it. */
export function printJson(value: unknown): Promise<void> {
  return printLines([
    toJsonLine(value, (_, field) => (typeof field === "bigint" ? String(field) : field)),
  ]);
}

export function counted(count: number, noun: string): string {
  return `${count.toLocaleString("en")} ${noun}${count === 1 ? "" : "s"}`;
}
