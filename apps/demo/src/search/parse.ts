// The search language. docs/console.md describes it.

export type Operator = ":" | "=" | "<" | "<=" | ">" | ">=";

export type Field =
  | { kind: "key" | "value"; path: string[] }
  | { kind: "header"; name: string }
  | { kind: "partition" | "offset" | "time" };

export type Search =
  | { kind: "text"; text: string }
  | { kind: "exists"; field: Field }
  | { kind: "compare"; field: Field; operator: Operator; operand: string }
  | { kind: "not"; part: Search }
  | { kind: "and" | "or"; parts: Search[] };

const maxLength = 2000;
const quoted = String.raw`"(?:[^"\\]|\\.)*"`;
const tokenPattern = new RegExp(String.raw`[()]|(?:${quoted}|[^\s()"])+|"`, "g");
const comparison = new RegExp(
  String.raw`^((?:${quoted}|[\p{L}\p{N}_.@$-])+?)(!=|<=|>=|[:=<>])(.*)$`,
  "su",
);

const unquote = (text: string): string =>
  text.replace(new RegExp(quoted, "g"), (part) => part.slice(1, -1).replace(/\\(["\\])/g, "$1"));

/** The search for exactly this text. */
export const toLiteral = (text: string): string => `"${text.replace(/["\\]/g, "\\$&")}"`;

/** Names joined by dots, of which any may be in quotation marks. */
export const parsePath = (text: string): string[] =>
  (text.match(new RegExp(`${quoted}|[^."]+`, "g")) ?? []).map(unquote);

export const formatPath = (path: readonly string[]): string =>
  path.map((name) => (/^[\p{L}\p{N}_@$-]+$/u.test(name) ? name : toLiteral(name))).join(".");

function toField(text: string, operator: string): Field | undefined {
  const [first, ...path] = text.startsWith(".") ? ["value", ...parsePath(text)] : parsePath(text);
  if (text.startsWith('"') && operator === ":") return undefined;
  if (first === "key" || first === "value") return { kind: first, path };
  if (/^headers?$/.test(first!) && path.length > 0) return { kind: "header", name: path.join(".") };
  if (text === "partition" || text === "offset" || text === "time") return { kind: text };
  // Times and URLs have colons.
  return operator === ":" ? undefined : { kind: "value", path: [first!, ...path] };
}

function toTerm(token: string): Search {
  if (token === '"') throw new Error("The search has a quotation mark that is not closed.");
  if (/^-[^\d]/.test(token)) return { kind: "not", part: toTerm(token.slice(1)) };
  const [, name, operator, rest = ""] = comparison.exec(token) ?? [];
  const field = name === undefined ? undefined : toField(name, operator!);
  if (!field) return { kind: "text", text: unquote(token) };
  if (rest === "") throw new Error(`“${token}” needs a value after it, with no space between.`);
  if (operator === "!=") return { kind: "not", part: toTerm(`${name}=${rest}`) };
  if (rest === "*") return { kind: "exists", field };
  const compare = (how: Operator, operand: string): Search => ({
    kind: "compare",
    field,
    operator: how,
    operand,
  });
  const [, low, high] = /^([^"]+?)\.\.([^"]+)$/.exec(rest) ?? [];
  if (low && high && (operator === "=" || operator === ":"))
    return { kind: "and", parts: [compare(">=", low), compare("<=", high)] };
  return compare(operator as Operator, unquote(rest));
}

/** Throws what is wrong with it. */
export function parseSearch(text: string): Search {
  if (text.length > maxLength) throw new Error(`A search may have ${maxLength} characters.`);
  const tokens = text.match(tokenPattern) ?? [];
  const take = (word: string): boolean => tokens[0]?.toLowerCase() === word && !!tokens.shift();
  const endsTerms = (): boolean => [undefined, ")", "or"].includes(tokens[0]?.toLowerCase());

  function one(): Search {
    if (endsTerms())
      throw new Error(
        "The search lacks a term. To find a word such as “or”, put it in quotation marks.",
      );
    if (take("not") || (tokens[1] === "(" && take("-"))) return { kind: "not", part: one() };
    if (!take("(")) {
      if (/^(!=|<=|>=|[=<>])$/.test(tokens[0]!))
        throw new Error(`Write “${tokens[0]}” with no spaces around it.`);
      return toTerm(tokens.shift()!);
    }
    const inner = any();
    if (!take(")")) throw new Error("The search has a bracket that is not closed.");
    return inner;
  }

  function all(): Search {
    const parts = [one()];
    while (take("and") || !endsTerms()) parts.push(one());
    return parts.length > 1 ? { kind: "and", parts } : parts[0]!;
  }

  function any(): Search {
    const parts = [all()];
    while (take("or")) parts.push(all());
    return parts.length > 1 ? { kind: "or", parts } : parts[0]!;
  }

  const search = any();
  if (tokens.length > 0) throw new Error("The search closes a bracket that it has not opened.");
  return search;
}

/** The texts to mark in a record that matches. */
export function highlightsOf(search: Search): string[] {
  if (search.kind === "text") return [search.text];
  if (search.kind === "and" || search.kind === "or") return search.parts.flatMap(highlightsOf);
  if (search.kind !== "compare") return [];
  const { field, operator, operand } = search;
  if (operator === ":" || operator === "=")
    return "path" in field || "name" in field ? [operand] : [];
  return "path" in field && field.path.length > 0 ? [`"${field.path.at(-1)}"`] : [];
}
