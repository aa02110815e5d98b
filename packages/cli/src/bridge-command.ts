import { once } from "node:events";
import { Command, InvalidArgumentError, Option } from "commander";
import { KafkaError, messageOf } from "#core/base/kafka-error.ts";
import type { Logger } from "#core/connection/events.ts";
import type { BridgeTimeouts } from "#bridge/bridge-options.ts";
import { Log } from "#bridge/log.ts";
import type { BridgePolicy } from "#bridge/policy/policy-options.ts";
import type { RunningBridge, StartBridgeOptions } from "#bridge/start-bridge.ts";
import { wholeNumber } from "./arguments.ts";
import { CertificateFiles } from "./certificate-files.ts";
import { wayToBrokers, withServerFlags } from "./connection/server-flags.ts";
import { withRegistryFlags } from "./schemas/registry-flags.ts";
import { interruption } from "./interruption.ts";

type SameAsOptions = Pick<
  StartBridgeOptions,
  | "port"
  | "bind"
  | "allow"
  | "token"
  | "public"
  | "metricsToken"
  | "maxConnections"
  | "maxConnectionsPerCaller"
  | "maxConnectionsPerSecond"
  | "maxRequestsPerSecond"
  | "maxBytesPerSecond"
  | "maxRingBytes"
  | "maxTableBytes"
  | "events"
  | "maxCatchUpFetches"
  | "maxFrameBytes"
>;

interface BridgeFlags
  extends
    SameAsOptions,
    Partial<BridgeTimeouts>,
    Pick<BridgePolicy, "readOnly" | "topics" | "subjects" | "manageTopics"> {
  origin?: string[];
  allowHost?: string[];
  trustedProxy?: string[];
  httpsCert?: string;
  httpsKey?: string;
  keyPrefix?: string[];
  groupPrefix?: string[];
  transactionalIdPrefix?: string[];
  logLevel: "info" | "warn" | "off";
}

/** The library's errors name its options. Here each has a flag instead. */
const spellings: [option: string | RegExp, flag: string][] = [
  [
    "a `token`, an `authorize` hook, or `public` with a `policy`",
    "--token, or --public with a policy such as --read-only",
  ],
  ["`token`, `authorize` and `public`", "--token and --public"],
  [
    "`public` bridge needs a `policy`",
    "--public bridge needs a policy, such as --read-only or --topics",
  ],
  ["The `https` certificate or key", "--https-cert or --https-key"],
  ["startBridge: options.policy cannot have both readOnly and", "--read-only cannot go with"],
  ["startBridge: options.policy cannot have both filter and", "--key-prefix cannot go with"],
  ["The registry's url", "--registry"],
  ["manageTopics", "--manage-topics"],
  ["transactionalIdPrefixes", "--transactional-id-prefix"],
  [/startBridge: options.origins\[\d+]/, "--origin"],
  [/startBridge: options.hosts\[\d+]/, "--allow-host"],
  [/trustedProxies\[\d+]/, "--trusted-proxy"],
  [/startBridge: options\.(policy\.)?(\w+)(\[\d+])?/, "--$2"],
];

/** An empty entry is refused, since a stray comma or an unset variable would otherwise match everything. */
function list(text: string, earlier: string[] = []): string[] {
  const entries = text.split(",").map((each) => each.trim());
  if (entries.includes("")) throw new InvalidArgumentError("No entry may be empty.");
  return [...earlier, ...entries];
}

function prefixes(text: string, earlier: string[] = []): string[] {
  const entries = list(text).map((entry) => (entry === "*" ? "" : entry));
  if (entries.some((entry) => entry.includes("*")))
    throw new InvalidArgumentError('Give a prefix, with no "*", or "*" alone for every id.');
  return [...earlier, ...entries];
}

export function bridgeCommand(): Command {
  const command = new Command("bridge")
    .description("let pages reach Kafka over WebSocket, and other clients over HTTP CONNECT")
    .optionsGroup("Listening:")
    .option(
      "-p, --port <port>",
      "the port to listen on; 0 picks a free one",
      wholeNumber(0, 0xffff),
      8080,
    )
    .option("--bind <address>", "the address to listen on", "127.0.0.1")
    .option("--https-cert <file>", "the bridge's own certificate, in PEM, for wss://")
    .option("--https-key <file>", "its key, in PEM; both reload on a change or SIGHUP")
    .option("--events", "answer GET /events with Server-Sent Events")
    .option("--allow <host:port,...>", "brokers to dial besides those the cluster lists", list)
    .addOption(
      new Option("--metrics-token <secret>", "opens /metrics beyond loopback").env(
        "ISOKAFKA_METRICS_TOKEN",
      ),
    )
    .addOption(
      new Option("--log-level <level>", "for JSON lines on standard error")
        .choices(["info", "warn", "off"])
        .default("warn"),
    )
    .optionsGroup("Callers:")
    .addOption(
      new Option("--token <secret>", "what callers must give; required beyond loopback").env(
        "ISOKAFKA_BRIDGE_TOKEN",
      ),
    )
    .option("--public", "serve anyone, with no token; needs a policy")
    .option("--origin <origin,...>", "let pages of these origins connect", list)
    .option("--allow-host <name,...>", "names by which callers reach the bridge", list)
    .option("--trusted-proxy <range,...>", "take these proxies' X-Forwarded-For as true", list)
    .optionsGroup("Policy (with any of these, whatever is not granted is denied):")
    .option("--read-only", "deny producing")
    .option("--topics <pattern,...>", 'only these topics, where "*" is any text', list)
    .option("--key-prefix <prefix,...>", "only the records whose keys start so", list)
    .option("--subjects <pattern,...>", "schemas to show besides those of the topics", list)
    .option("--manage-topics", "allow creating, changing and deleting them")
    .option("--group-prefix <prefix,...>", 'allow the groups that start so; "*" is all', prefixes)
    .option("--transactional-id-prefix <prefix,...>", "likewise for transactions", prefixes)
    .optionsGroup("Limits:")
    .option("--max-connections <count>", "at a time (default: 10000)", wholeNumber(1))
    .option(
      "--max-connections-per-caller <count>",
      "from one address (default: 500)",
      wholeNumber(1),
    )
    .option(
      "--max-connections-per-second <count>",
      "from one address (default: 100)",
      wholeNumber(1),
    )
    .option(
      "--max-requests-per-second <count>",
      "from one address; more wait (default: no limit)",
      wholeNumber(1),
    )
    .option(
      "--max-bytes-per-second <bytes>",
      "to and from one address (default: no limit)",
      wholeNumber(1),
    )
    .option(
      "--max-ring-bytes <bytes>",
      "of recent batches, for all viewers (default: 67108864)",
      wholeNumber(1024),
    )
    .option(
      "--max-table-bytes <bytes>",
      "of tables, for all viewers; 0 keeps none (default: 134217728)",
      wholeNumber(0, Number.MAX_SAFE_INTEGER),
    )
    .option(
      "--max-catch-up-fetches <count>",
      "at a time, for viewers who are behind (default: 4)",
      wholeNumber(1),
    )
    .option("--max-frame-bytes <bytes>", "for one request (default: 8388608)", wholeNumber(1024))
    .option("--handshake-ms <ms>", "to set a connection up (default: 9000)", wholeNumber(1))
    .option("--idle-ms <ms>", "to carry nothing (default: 600000)", wholeNumber(1))
    .option("--ping-ms <ms>", "between pings (default: 30000)", wholeNumber(1))
    .option("--shutdown-ms <ms>", "for replies in flight (default: 2000)", wholeNumber(0))
    .addHelpText(
      "after",
      `
The connection flags are the bridge's own way to the brokers. Callers never see those credentials.

Examples:
  isokafka bridge --brokers localhost:9092 --port 8080
  ISOKAFKA_BRIDGE_TOKEN=secret isokafka bridge -b kafka:9092 --origin https://app.example.com
  isokafka bridge --config client.properties --public --read-only --topics 'scores.*'`,
    );
  return withServerFlags(
    withRegistryFlags(command, "let callers look schemas up in this registry"),
  ).action(run);
}

function toPolicy(flags: BridgeFlags): BridgePolicy | undefined {
  const { readOnly, topics, manageTopics, groupPrefix, transactionalIdPrefix } = flags;
  const policy = {
    readOnly,
    topics,
    subjects: flags.subjects,
    filter: flags.keyPrefix && { keyPrefixes: flags.keyPrefix },
    manageTopics,
    groupPrefixes: groupPrefix,
    transactionalIdPrefixes: transactionalIdPrefix,
  };
  return Object.values(policy).some((value) => value !== undefined) ? policy : undefined;
}

function toCertificateFiles({ httpsCert, httpsKey }: BridgeFlags): CertificateFiles | undefined {
  if (httpsCert === undefined && httpsKey === undefined) return undefined;
  if (!httpsCert || !httpsKey) throw new Error("--https-cert and --https-key go together.");
  return new CertificateFiles(httpsCert, httpsKey);
}

function reloadCertificate(bridge: RunningBridge, files: CertificateFiles, log: Log): void {
  try {
    bridge.setCertificate(files.read());
  } catch (thrown) {
    // The bridge logs its own reasons, which leaves those of the files.
    if (!(thrown instanceof KafkaError))
      log.write("warn", "cannot reload certificate", { detail: messageOf(thrown) });
  }
}

function toLogger({ logLevel }: BridgeFlags): Logger | undefined {
  const write = (line: string): void => console.error(line);
  return logLevel === "off"
    ? undefined
    : { warn: write, info: logLevel === "info" ? write : undefined };
}

function inTermsOfFlags(thrown: unknown): never {
  if (!(thrown instanceof KafkaError)) throw thrown;
  const message = spellings.reduce(
    (text, [option, flag]) => text.replace(option, flag),
    thrown.message,
  );
  throw new Error(message, { cause: thrown });
}

async function run(flags: BridgeFlags, command: Command): Promise<void> {
  const { port, bind, allow, token, metricsToken, handshakeMs, idleMs, pingMs, shutdownMs } = flags;
  const { maxConnections, maxConnectionsPerCaller, maxConnectionsPerSecond, maxFrameBytes } = flags;
  const { brokers, tls, sasl, registry } = await wayToBrokers(command);
  const files = toCertificateFiles(flags);
  const options: StartBridgeOptions = {
    brokers,
    tls,
    sasl,
    port,
    bind,
    allow,
    token,
    metricsToken,
    maxConnections,
    maxConnectionsPerCaller,
    maxConnectionsPerSecond,
    maxRequestsPerSecond: flags.maxRequestsPerSecond,
    maxBytesPerSecond: flags.maxBytesPerSecond,
    maxRingBytes: flags.maxRingBytes,
    maxTableBytes: flags.maxTableBytes,
    events: flags.events,
    registry: registry && { url: registry.url, auth: registry.auth },
    maxCatchUpFetches: flags.maxCatchUpFetches,
    maxFrameBytes,
    public: flags.public,
    origins: flags.origin,
    hosts: flags.allowHost,
    trustedProxies: flags.trustedProxy,
    https: files?.read(),
    policy: toPolicy(flags),
    timeouts: { handshakeMs, idleMs, pingMs, shutdownMs },
    logger: toLogger(flags),
  };
  const { startBridge } = await import("#bridge/start-bridge.ts");
  const stopped = once(interruption(), "abort");
  const bridge = await startBridge(options).catch(inTermsOfFlags);
  const log = new Log(options.logger);
  const stopWatching = files?.watch(() => reloadCertificate(bridge, files, log));
  console.log(`The bridge is listening on ${bridge.url}`);
  await stopped;
  await bridge.close();
  stopWatching?.();
}
