import { printable } from "#core/base/describe.ts";
import { ignore } from "#core/base/waiting.ts";
import { callSafely, type Logger } from "#core/connection/events.ts";

/** For each level, so that a flood of callers can neither fill a disk nor hide the warnings. */
const maxLinesPerSecond = 200;

type Level = "info" | "warn";
type Fields = Record<string, string | number | undefined>;

/** Writes one line of JSON for each event. Headers, tokens and URLs are never among the fields. */
export class Log {
  /** Lines left out for the limit on their rate. */
  droppedLines = 0;
  readonly #logger: Logger | undefined;
  #second = 0;
  #written = { info: 0, warn: 0 };

  constructor(logger: Logger | undefined) {
    this.#logger = logger;
  }

  write(level: Level, event: string, fields: Fields = {}): void {
    if (!this.#logger?.[level]) return;
    const second = Math.floor(performance.now() / 1000);
    if (second !== this.#second) [this.#second, this.#written] = [second, { info: 0, warn: 0 }];
    if (++this.#written[level] > maxLinesPerSecond) {
      this.droppedLines++;
      return;
    }

    const line = JSON.stringify(
      { time: new Date().toISOString(), level, event, ...fields },
      (_, value: unknown) => (typeof value === "string" ? printable(value, 500) : value),
    );
    callSafely(() => this.#logger?.[level]?.(line), ignore);
  }
}
