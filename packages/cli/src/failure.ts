import { AdminError } from "#core/admin/item-results.ts";
import { printable } from "#core/base/describe.ts";
import { messageOf } from "#core/base/kafka-error.ts";

/** The library's errors name its options. Here each has a flag or a property instead. */
const spellings: Record<string, string> = {
  "`brokers`": "--brokers",
  "`bridge`": "--bridge",
  "`brokerVersion` or `maxVersions`": "--broker-version",
  "`brokerVersion`": "--broker-version",
  "Give them in the `sasl` option": "Give them with --sasl, --username and --password",
  "the `sasl` option": "--sasl",
  "`sasl`": "--sasl",
  "the `tls` option": "--tls",
  "`tls`": "--tls",
  "`tls.ca`": "--tls-ca",
  "`tls.cert`": "--tls-cert",
  "`tls.key`": "--tls-key",
  "`auth`": "--registry-user",
  "createRegistry: that client has no bridge. Give the registry's `url`.":
    "--registry bridge needs --bridge.",
  "The registry's url": "--registry",
  "`proxy`": "--proxy",
  "bridge: { url, token }": "--bridge-token",
  ", or map the address with `rewriteAddress`": "",
  "set ifExists: true": "give --if-exists",
  "set idempotent: false": "give -X enable.idempotence=false",
  maxRecordBytes: "--max-record-bytes",
  "createClient: options.brokerVersion": "--broker-version",
  "createClient: options.tls needs cert and key": "TLS needs a client certificate and its key",
  "createClient: options.": "--",
};

const maxItemsShown = 5;

/** One line, safe for a terminal. */
export function describeFailure(thrown: unknown): string {
  let message = messageOf(thrown);
  if (thrown instanceof AdminError) {
    const causes = new Set(thrown.results.flatMap((each) => (each.ok ? [] : each.error.message)));
    message = [...causes].slice(0, maxItemsShown).join(" ");
    if (causes.size > maxItemsShown) message += ` And ${causes.size - maxItemsShown} more.`;
  }
  message = message.replace(
    /The broker refused to describe the topic ("[^"]*"): UNKNOWN_TOPIC_OR_PARTITION\./g,
    "The topic $1 does not exist.",
  );
  for (const [option, flag] of Object.entries(spellings))
    message = message.replaceAll(option, flag);
  return printable(message, 2000);
}

/** The parser's own complaints, on one line and without a value that may be a secret. */
export function describeMisuse(complaint: string): string {
  const line = complaint
    .trim()
    .replace(/^error: /, "")
    .replace(/^(unknown option '[^=']*)=.*'/, "$1'")
    .replace(/\n(?=\(Did you mean)/, " ");
  return printable(line, 2000);
}

const fileProblems: Record<string, string> = {
  ENOENT: "there is no such file",
  EACCES: "permission is denied",
  EISDIR: "it is a directory",
};

export function cannotRead(what: string, cause: unknown): Error {
  const reason = fileProblems[(cause as NodeJS.ErrnoException).code ?? ""] ?? messageOf(cause);
  return new Error(`Cannot read ${what}: ${reason}.`, { cause });
}

/** Shows what a call on several items did achieve, even if it then fails for the rest. */
export async function showResults<Value>(
  call: Promise<Value[]>,
  show: (values: Value[]) => Promise<void>,
): Promise<void> {
  let values: Value[];
  try {
    values = await call;
  } catch (thrown) {
    const results = thrown instanceof AdminError ? thrown.results : [];
    const achieved = results.flatMap((each) => (each.ok ? [each.value as Value] : []));
    if (achieved.length > 0) await show(achieved);
    throw thrown;
  }
  await show(values);
}
