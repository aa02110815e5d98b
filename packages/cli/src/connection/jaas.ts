const quoted = String.raw`"(?:[^"\\]|\\.)*"|'(?:[^'\\]|\\.)*'`;
const comment = String.raw`//[^\n]*|/\*.*?\*/`;
const tokens = new RegExp(String.raw`\s*(?:${comment}|(${quoted}|[=;]|[^\s=;"']+))`, "gys");
const escapes: Record<string, string> = {
  a: "\u0007",
  b: "\b",
  f: "\f",
  n: "\n",
  r: "\r",
  t: "\t",
  v: "\v",
};

/** Java's tokenizer has escapes of its own, applied after those of the properties file. */
function unquote(token: string): string {
  if (!/^["']/.test(token)) return token;
  return token
    .slice(1, -1)
    .replace(/\\([0-3][0-7]{2}|[0-7]{1,2}|.)/gs, (_, code: string) =>
      /^[0-7]/.test(code) ? String.fromCharCode(parseInt(code, 8)) : (escapes[code] ?? code),
    );
}

/** The options in `some.LoginModule required name="value" …;`. Errors never quote it, as it holds a password. */
export function parseJaas(text: string): Map<string, string> {
  const malformed = (problem: string): Error =>
    new Error(
      `sasl.jaas.config ${problem}. It should read: ….PlainLoginModule required username="…" password="…";`,
    );
  const matches = [...text.matchAll(tokens)];
  if (matches.reduce((length, [match]) => length + match.length, 0) < text.trimEnd().length)
    throw malformed("has a quotation mark that is not closed");

  const [module, flag = "", ...rest] = matches.flatMap(([, token]) => token ?? []);
  if (!module || !/^(required|requisite|sufficient|optional)$/i.test(flag))
    throw malformed('does not start with a login module and "required"');
  if (rest.at(-1) === ";") rest.pop();
  const options = new Map<string, string>();
  for (let index = 0; index < rest.length; index += 3) {
    const [name, equals, value] = rest.slice(index, index + 3);
    if (name === ";") throw malformed("has more than one login module");
    if (equals !== "=" || value === undefined || value === ";" || value === "=")
      throw malformed("has an option that is not name=value");
    options.set(unquote(name!), unquote(value));
  }
  return options;
}
