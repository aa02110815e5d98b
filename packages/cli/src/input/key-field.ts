import { quote } from "#core/base/describe.ts";
import { suggest } from "#core/base/options.ts";
import { isJson, memberAt, membersOf } from "./json-text.ts";
import { BadLine, type Line } from "./lines.ts";

/** A string's characters, or the text of any other JSON value. */
export function keyFrom({ number, text }: Line, path: string): string | null {
  if (!isJson(text)) throw new BadLine(number, "is not valid JSON.");
  const found = memberAt(text, path);
  if (found === undefined) {
    const hint = suggest(path, [...membersOf(text).keys()]);
    throw new BadLine(number, `has no field ${quote(path)} for its key.${hint}`);
  }
  return found === "null" || found.startsWith('"') ? (JSON.parse(found) as string | null) : found;
}
