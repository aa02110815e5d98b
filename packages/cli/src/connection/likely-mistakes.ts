// What is probably wrong with a properties file. None of it is certain, so none of it stops a command that works.

import { suggest } from "#core/base/options.ts";
import { Properties, type Entry } from "./properties.ts";
import { readLogin } from "./sasl-properties.ts";
import { readTls } from "./tls-properties.ts";
import { readTuning } from "./tuning-properties.ts";

/** Applications' files are full of these, and ignoring them changes nothing that a command's user would expect. */
const harmless = [
  /^(key|value)\.(de)?serializer/,
  /^(group\.id|group\.instance\.id|application\.id|enable\.auto\.(commit|offset\.store)|partition\.assignment\.strategy)$/,
  /^(client\.dns\.lookup|retries|buffer\.memory|max\.block\.ms|max\.in\.flight.*|heartbeat\.interval\.ms|max\.poll\..*)$/,
  /^(reconnect\.backoff\..*|(send|receive)\.buffer\.bytes|socket\.(keepalive|nagle|send|receive)\..*|queued?\.(buffering|min|max)\..*)$/,
  /^(metrics?\..*|statistics\.interval\.ms|log[._].*|debug|enable\.metrics\.push|ssl\.protocol|broker\.version\.fallback)$/,
  /^(schema\.registry\.url|basic\.auth\.(user\.info|credentials\.source)|specific\.avro\.reader|auto\.register\.schemas)$/,
];

export const isHarmless = (name: string): boolean => harmless.some((pattern) => pattern.test(name));

function knownNames(): string[] {
  const empty = new Properties(new Map());
  readTuning(empty);
  readLogin(empty);
  readTls(empty);
  return [
    "bootstrap.servers",
    "metadata.broker.list",
    "security.protocol",
    "ssl.key.password",
    ...empty.asked,
  ];
}

function mistakeInName({ name, isNamed }: Entry, known: string[]): string | undefined {
  // As a variable in a shell's file, or a key of Spring's.
  const plain = name
    .toLowerCase()
    .replace(/[_-]/g, ".")
    .replace(/\b(trust|key)\.store\b/, "$1store");
  const meant = known
    .filter((each) => plain === each || plain.endsWith(`.${each}`))
    .sort((left, right) => right.length - left.length)[0];
  if (!isNamed || known.includes(name) || isHarmless(name)) return undefined;
  if (/^(username|password)$/.test(name))
    return `${name} is not a property. If it is part of sasl.jaas.config, end the line before it with a backslash.`;
  if (meant) return `${name} is not a Kafka property. Write ${meant}.`;
  const near = suggest(
    plain,
    known.filter((each) => Math.abs(each.length - plain.length) <= 2),
  );
  // The suggestions are generous, and many real properties differ from ours in one word.
  const letters = new Set(/"(.*)"/.exec(near)?.[1]);
  const strange = Array.from(plain).filter((letter) => !letters.has(letter));
  return near && strange.length <= 1 ? `${name} is not a known property.${near}` : undefined;
}

function mistakeInValue({ name, value, verbatim }: Entry): string | undefined {
  if (/\{\{.*\}\}|\$\{.*\}|<[\w -]+>/.test(value))
    return `${name} still has a placeholder in place of its value.`;
  if (/\s#/.test(value)) return `${name} has a # in its value. A comment needs a line of its own.`;
  if (/^(["']).*\1$/s.test(value))
    return `${name} has quotation marks, which count as part of its value. Remove them.`;
  if (
    /^ssl\.(trust|key)store\.location$/.test(name) &&
    value !== verbatim &&
    /(^|[^\\])\\[^\\:\n]/.test(verbatim)
  )
    return `${name} has single backslashes, which Java's properties drop. Write / or \\\\.`;
  return undefined;
}

export interface Mistake {
  name: string;
  message: string;
  /** A quoted password may well be right, so it is mentioned only if the command fails. */
  isInValue: boolean;
}

/** `takesLogin` says that a flag has turned on what `security.protocol` would. */
export function likelyMistakes(file: Properties, takesLogin: boolean): Mistake[] {
  const known = knownNames();
  const mistakes = file.entries.flatMap((entry): Mistake[] => {
    const inValue = known.includes(entry.name) ? mistakeInValue(entry) : undefined;
    const problem = inValue ?? mistakeInName(entry, known);
    return problem
      ? [{ name: entry.name, message: `${entry.place}: ${problem}`, isInValue: !!inValue }]
      : [];
  });
  const secured = file.entries.filter(
    ({ name, value }) => value && known.includes(name) && /^(sasl|ssl)\./.test(name),
  );
  if (secured.length === 0 || takesLogin || file.text("security.protocol")) return mistakes;
  const { name, place } = secured[0]!;
  const protocol = secured.some((entry) => entry.name.startsWith("sasl."))
    ? "SASL_SSL (or SASL_PLAINTEXT)"
    : "SSL";
  const message = `${place}: ${name} has no effect without security.protocol. Add security.protocol=${protocol}.`;
  return [...mistakes, { name, message, isInValue: false }];
}
