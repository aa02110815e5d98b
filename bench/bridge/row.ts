import type { Client } from "isokafka";
import type { SecureKafkaCluster } from "../../tools/kafka/cluster.ts";
import { messageOf } from "../../tools/setup/interruption.mjs";

export interface Setting {
  cluster: SecureKafkaCluster;
  /** Straight to the broker, for making topics and writing to them. */
  client: Client;
  isQuick: boolean;
  /** Aborts when the row's time is up. */
  signal: AbortSignal;
}

export interface Finding {
  what: string;
  measured: string;
  /** Absent from a figure that is only for comparison. */
  target?: { text: string; isMet: boolean };
}

export interface Row {
  name: string;
  title: string;
  limitMs: number;
  /** Installs what the row needs, before any clock starts. */
  prepare?(signal: AbortSignal): Promise<unknown>;
  /** Gives each finding as it is known, so that a later failure does not lose it. */
  run(setting: Setting): AsyncIterable<Finding>;
}

export type Outcome = "met" | "missed" | "failed";

const format = new Intl.NumberFormat("en", { maximumSignificantDigits: 3 });
export const show = (value: number, unit = ""): string => `${format.format(value)} ${unit}`.trim();

/** A value that could not be measured is NaN, and so misses. */
export function atMost(what: string, value: number, limit: number, unit = "", why = ""): Finding {
  const text = `at most ${show(limit, unit)}${why && `, ${why}`}`;
  return { what, measured: show(value, unit), target: { text, isMet: value <= limit } };
}

export function atLeast(what: string, value: number, limit: number, unit = ""): Finding {
  const text = `at least ${show(limit, unit)}`;
  return { what, measured: show(value, unit), target: { text, isMet: value >= limit } };
}

/** For a row that has been told to stop to end its processes. */
const cleanUpMs = 3000;

/** Prints the row's findings. It ends soon after `setting.signal` aborts, whatever the row does. */
export async function runRow(
  row: Row,
  setting: Setting,
  print: (line: string) => void,
): Promise<Outcome> {
  const { signal } = setting;
  async function report(): Promise<Outcome> {
    signal.throwIfAborted();
    let outcome: Outcome = "met";
    for await (const { what, measured, target } of row.run(setting)) {
      if (target && !target.isMet) outcome = "missed";
      const mark = target ? (target.isMet ? "met" : "MISSED") : "";
      print(`  ${mark.padEnd(6)}  ${what}: ${measured}${target ? ` (${target.text})` : ""}`);
    }
    return outcome;
  }
  const abandoned = new Promise<never>((_, reject) => {
    signal.addEventListener("abort", () => setTimeout(reject, cleanUpMs, signal.reason));
  });
  try {
    return await Promise.race([report(), abandoned]);
  } catch (thrown) {
    print(`  FAILED  ${messageOf(signal.aborted ? signal.reason : thrown)}`);
    return "failed";
  }
}
