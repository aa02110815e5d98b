// Joins flags, a properties file and the environment, in that order of precedence.

import process from "node:process";
import { quote } from "#core/base/describe.ts";
import { withDefaults } from "#core/base/options.ts";
import type { SaslOptions } from "#core/sasl/sasl-options.ts";
import type { ClientOptions } from "#node/node-client.ts";
import type { TlsOptions } from "#node/sockets/tls-options.ts";
import { saslMechanisms, type ConnectionFlags } from "./flags.ts";
import { useKerberos } from "./kerberos-properties.ts";
import type { Properties } from "./properties.ts";
import { readLogin, type Login } from "./sasl-properties.ts";
import { readPemFile } from "./small-files.ts";
import { readTls } from "./tls-properties.ts";
import type { Tuning } from "./tuning-properties.ts";

export interface Sources {
  typed: ConnectionFlags;
  file: Properties;
  environment: ConnectionFlags;
  /** The command dials the brokers itself. */
  withoutBridge: boolean;
}

/** Someone is waiting, so a wrong address or topic is reported sooner than in a service. */
const impatience = { firstContactMs: 1000, unknownTopicMs: 1000 };

const protocols = {
  plaintext: { tls: false, sasl: false },
  ssl: { tls: true, sasl: false },
  sasl_plaintext: { tls: false, sasl: true },
  sasl_ssl: { tls: true, sasl: true },
};

export function toClientOptions(sources: Sources, tuning: Tuning): ClientOptions {
  const { typed, file, environment } = sources;
  const flags = { ...environment, ...typed };
  // The target comes whole from one source, so that a leftover variable cannot redirect a file's login.
  const filed = { brokers: file.text("bootstrap.servers", "metadata.broker.list") };
  const { brokers, bridge } =
    [typed, filed as ConnectionFlags, environment].find((each) => each.brokers ?? each.bridge) ??
    {};
  if (!brokers && !bridge)
    throw new Error(
      flags.config
        ? `${quote(flags.config)} has no bootstrap.servers. Add it, or give --brokers.`
        : sources.withoutBridge
          ? "Give --brokers, or set ISOKAFKA_BROKERS."
          : "Give --brokers or --bridge, set ISOKAFKA_BROKERS or ISOKAFKA_BRIDGE, or put bootstrap.servers in a --config file.",
    );

  const protocol = file.choice(protocols, "security.protocol");
  const typedTls = tlsFromFlags(typed);
  // A file's TLS is for the brokers, which through a bridge are the bridge's to reach.
  const usesFileTls = !bridge && (protocol?.tls ?? typedTls !== undefined);
  const tlsLayers = [
    protocol?.tls === false && !typedTls ? undefined : tlsFromFlags(environment),
    usesFileTls ? readTls(file) : undefined,
    typedTls,
  ].filter((layer) => layer !== undefined);

  const usesFileLogin = protocol?.sasl === true || typed.sasl !== undefined;
  const login = withDefaults(
    withDefaults(
      protocol?.sasl === false && !typed.sasl ? {} : environment,
      usesFileLogin ? readLogin(file) : {},
    ),
    typed,
  );
  if (protocol?.sasl && !login.sasl)
    throw new Error("security.protocol asks for SASL, so set sasl.mechanism or give --sasl.");

  const limits = flags.timeoutMs
    ? { operationMs: flags.timeoutMs, deliveryMs: flags.timeoutMs }
    : {};
  return {
    ...withDefaults(tuning.client, {
      clientId: flags.clientId,
      brokerVersion: flags.brokerVersion,
    }),
    timeouts: { ...impatience, ...tuning.client.timeouts, ...limits },
    brokers,
    bridge: bridge === undefined ? undefined : { url: bridge, token: flags.bridgeToken },
    proxy: flags.proxy,
    tls:
      tlsLayers.length > 0
        ? tlsLayers.reduce((under, over) => withDefaults(under, over))
        : undefined,
    sasl: toSasl(login as Login, typed, flags.config),
  };
}

function tlsFromFlags(flags: ConnectionFlags): TlsOptions | undefined {
  const read = (path: string | undefined, flag: string): string | undefined =>
    path === undefined ? undefined : readPemFile(path, flag);
  const options = {
    ca: read(flags.tlsCa, "--tls-ca"),
    cert: read(flags.tlsCert, "--tls-cert"),
    key: read(flags.tlsKey, "--tls-key"),
    passphrase: flags.tlsPassphrase,
    servername: flags.tlsServername,
    rejectUnauthorized: flags.tlsInsecure ? false : undefined,
  };
  const isWanted = flags.tls ?? Object.values(options).some((value) => value !== undefined);
  return isWanted ? options : undefined;
}

function toSasl(
  login: Login,
  typed: ConnectionFlags,
  path: string | undefined,
): ClientOptions["sasl"] {
  const { sasl, username, password, delegationToken } = login;
  if (sasl === undefined) {
    if ((typed.username ?? typed.password ?? typed.oauthToken) === undefined) return undefined;
    throw new Error(`Credentials need --sasl, which is one of ${saslMechanisms.join(", ")}.`);
  }
  const mechanism = saslMechanisms.find((name) => name === sasl.toLowerCase().replaceAll("_", "-"));
  if (!mechanism) {
    throw new Error(
      `The SASL mechanism ${quote(sasl)} is not supported. These are: ${saslMechanisms.join(", ")}.`,
    );
  }
  if (mechanism === "gssapi") return useKerberos(login.kerberos);
  if (mechanism === "aws-msk-iam") return toAwsLogin(login);
  if (mechanism === "oauthbearer") {
    const token = typed.oauthToken ?? login.fetchToken ?? login.oauthToken;
    if (token) return { mechanism, token, extensions: login.extensions };
    throw new Error(
      "oauthbearer needs --oauth-token, or sasl.oauthbearer.token.endpoint.url with a client id and secret.",
    );
  }
  if (username && password) return { mechanism, username, password, delegationToken };
  if (path && !typed.sasl)
    throw new Error(
      `${quote(path)} has no ${username ? "password" : "username"} for ${mechanism}. Add sasl.jaas.config, or sasl.username and sasl.password.`,
    );
  throw new Error(`${mechanism} needs --username and --password, or the same from --config.`);
}

function toAwsLogin({ awsRegion: region }: Login): SaslOptions {
  const { AWS_ACCESS_KEY_ID: accessKeyId, AWS_SECRET_ACCESS_KEY: secretAccessKey } = process.env;
  if (!region || !accessKeyId || !secretAccessKey) {
    throw new Error(
      "aws-msk-iam needs --aws-region, and AWS_ACCESS_KEY_ID and AWS_SECRET_ACCESS_KEY in the environment.",
    );
  }
  const credentials = { accessKeyId, secretAccessKey, sessionToken: process.env.AWS_SESSION_TOKEN };
  return { mechanism: "aws-msk-iam", region, credentials };
}
