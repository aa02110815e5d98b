// Takes JSON apart as text, so that its numbers keep every digit.

const string = String.raw`"[^"\\]*(?:\\.[^"\\]*)*"`;
const stringsAndSpace = new RegExp(String.raw`(${string})|\s+`, "g");
const stringsAndPunctuation = new RegExp(String.raw`${string}|[[\]{},:]`, "g");

/** Each string, bracket, comma and colon. */
export const tokensOf = (text: string): Iterable<RegExpExecArray> =>
  text.matchAll(stringsAndPunctuation);

export function depthChangeOf(token: string): number {
  if (token === "{" || token === "[") return 1;
  return token === "}" || token === "]" ? -1 : 0;
}

/** `json` must be valid. */
export const withoutLayout = (json: string): string => json.replace(stringsAndSpace, "$1");

/** The text of each member of a valid JSON value. Only an object has any. */
export function membersOf(json: string): Map<string, string> {
  const members = new Map<string, string>();
  if (!json.trimStart().startsWith("{")) return members;
  let [depth, previous, start] = [0, "", 0];
  let name: string | undefined;
  for (const { 0: token, index } of tokensOf(json)) {
    if (depth === 1 && token === ":") [name, start] = [JSON.parse(previous) as string, index + 1];
    if (depth === 1 && name !== undefined && (token === "," || token === "}"))
      members.set(name, json.slice(start, index).trim());
    depth += depthChangeOf(token);
    previous = token;
  }
  return members;
}

/** `path` is a member's name, or names joined by dots. */
export function memberAt(json: string, path: string): string | undefined {
  const members = membersOf(json);
  const dot = path.indexOf(".");
  if (members.has(path) || dot < 0) return members.get(path);
  return memberAt(members.get(path.slice(0, dot)) ?? "", path.slice(dot + 1));
}

/** Whether a line is made of JSON's tokens alone, as a log's line with brackets is not. */
export const hasOnlyJsonTokens = (text: string): boolean =>
  text
    .replace(stringsAndPunctuation, " ")
    .split(/\s+/)
    .every((word) => word === "" || isJson(word));

export function isJson(text: string): boolean {
  try {
    JSON.parse(text);
    return true;
  } catch {
    return false;
  }
}
