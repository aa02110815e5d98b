import type { Option } from "commander";
import { registryOptions } from "../schemas/registry-flags.ts";
import { connectionOptions } from "./flags.ts";

/** How many words the connection flag at `at` takes up, or 0 if there is none. */
function flagLength(words: readonly string[], at: number, options: readonly Option[]): number {
  const word = words[at] ?? "";
  for (const { long, short, required } of options) {
    if (word === long || word === short) return required ? 2 : 1;
    if (word.startsWith(`${long}=`) || (short && word.startsWith(short))) return 1;
  }
  return 0;
}

export function connectionFlagsIn(words: readonly string[]): string[] {
  const flags: string[] = [];
  const options = connectionOptions();
  for (let at = 0; at < words.length;) {
    const length = flagLength(words, at, options);
    flags.push(...words.slice(at, at + length));
    at += length || 1;
  }
  return flags;
}

/** Moves connection flags that stand before the command to just after it, as in `isokafka -b host topics`. */
export function commandFirst(words: readonly string[]): string[] {
  let at = 0;
  const options = [...connectionOptions(), ...registryOptions()];
  while (flagLength(words, at, options) > 0) at += flagLength(words, at, options);
  if (at >= words.length) return [...words];
  return [words[at]!, ...words.slice(0, at), ...words.slice(at + 1)];
}
