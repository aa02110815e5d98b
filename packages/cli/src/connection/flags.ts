import { Option, type Command } from "commander";
import { repeated, spelling, wholeNumber } from "../arguments.ts";

export const saslMechanisms = [
  "plain",
  "scram-sha-256",
  "scram-sha-512",
  "oauthbearer",
  "aws-msk-iam",
  "gssapi",
] as const;

/** How to reach a cluster, as flags and the environment give it. */
export interface ConnectionFlags {
  profile?: string;
  brokers?: string;
  bridge?: string;
  bridgeToken?: string;
  config?: string;
  property?: string[];
  tls?: boolean;
  tlsCa?: string;
  tlsCert?: string;
  tlsKey?: string;
  tlsPassphrase?: string;
  tlsServername?: string;
  tlsInsecure?: boolean;
  sasl?: string;
  username?: string;
  password?: string;
  oauthToken?: string;
  awsRegion?: string;
  proxy?: string;
  clientId?: string;
  brokerVersion?: string;
  timeoutMs?: number;
}

export function connectionOptions(): Option[] {
  const fromEnvironment = (flags: string, description: string): Option => {
    const option = new Option(flags, description);
    return option.env(`ISOKAFKA_${option.name().toUpperCase().replaceAll("-", "_")}`);
  };
  const options = [
    fromEnvironment("-b, --brokers <host:port,...>", "where to start"),
    spelling("--bootstrap-server <host:port,...>", "brokers"),
    fromEnvironment("--profile <name>", "flags that `profiles save` has kept"),
    fromEnvironment("--bridge <url>", "reach Kafka through a bridge"),
    fromEnvironment("--bridge-token <secret>", "the bridge's token"),
    fromEnvironment("-F, --config <file>", "a client.properties, Java's or librdkafka's"),
    spelling("--command-config <file>", "config"),
    new Option("-X, --property <name=value>", "as a line of that file (repeatable)").argParser(
      repeated(String),
    ),
    new Option("--tls", "use TLS, as any other TLS flag implies"),
    fromEnvironment("--tls-ca <file>", "the authorities to trust, in PEM"),
    fromEnvironment("--tls-cert <file>", "a client certificate, in PEM"),
    fromEnvironment("--tls-key <file>", "its key, in PEM"),
    fromEnvironment("--tls-passphrase <secret>", "for an encrypted key"),
    new Option("--tls-servername <name>", "the name to verify, in place of each broker's"),
    new Option("--tls-insecure", "accept any certificate, and with it any impostor"),
    fromEnvironment("--sasl <mechanism>", saslMechanisms.join(", ")),
    fromEnvironment("--username <name>", "for plain and scram"),
    fromEnvironment("--password <secret>", "for plain and scram"),
    fromEnvironment("--oauth-token <secret>", "for oauthbearer"),
    new Option("--aws-region <region>", "for aws-msk-iam").env("AWS_REGION"),
    fromEnvironment(
      "--proxy <url>",
      'an http://, https:// or socks5:// proxy, or "env" for HTTPS_PROXY',
    ),
    new Option("--client-id <id>", "default: isokafka"),
    new Option("--broker-version <release>", "needed for Kafka before 0.10"),
    new Option("--timeout-ms <ms>", "give up on an operation or a write after this").argParser(
      wholeNumber(1),
    ),
  ];
  return options.map((option) => option.helpGroup("Connection:"));
}

/** Adds the flags that every command which talks to Kafka takes. Its subcommands share them. */
export function withConnectionFlags(command: Command): Command {
  for (const option of connectionOptions()) command.addOption(option);
  return command.configureHelp({ showGlobalOptions: true });
}

/** The flags by where they came from, since a properties file ranks between the two. A profile's count as typed. */
export function flagsBySource(command: Command): Record<"typed" | "environment", ConnectionFlags> {
  const given = Object.entries(command.optsWithGlobals<ConnectionFlags>());
  const from = (source: string): ConnectionFlags =>
    Object.fromEntries(
      given.filter(
        // Scripts often clear a variable by leaving it empty.
        ([name, value]) =>
          command.getOptionValueSourceWithGlobals(name) === source &&
          (source === "cli" || value !== ""),
      ),
    );
  return { typed: { ...from("config"), ...from("cli") }, environment: from("env") };
}
