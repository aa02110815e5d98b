import { randomUUID } from "node:crypto";
import { writeFile } from "node:fs/promises";
import { join } from "node:path";
import type { Certificates } from "./certificates.ts";
import type { Properties, SecureListener } from "./options.ts";
import { isAtLeast, usesZooKeeper, type KafkaVersion } from "./versions.ts";

export interface Credentials {
  readonly username: string;
  readonly password: string;
}

export interface KafkaSecurity {
  /**
   * - SASL_PLAINTEXT: PLAIN, SCRAM-SHA-256, SCRAM-SHA-512 and, from 2.8.2, OAUTHBEARER.
   * - SASL_REAUTH: the same, with sessions that last two seconds.
   * - SASL_SSL: SCRAM-SHA-512 alone, so that a refused mechanism can be shown.
   * - SSL: verifies only the server. MUTUAL_TLS: requires a client certificate too.
   *
   * Releases before 2.8.2 have only the first.
   */
  readonly listeners: readonly SecureListener[];
  /** The listener's advertised "host:port". */
  address(listener: SecureListener): string;
  /** Known to PLAIN and both SCRAM mechanisms. Anyone may use a resource that has no ACL. */
  readonly user: Credentials;
  /** A second user, for telling principals apart. */
  readonly otherUser: Credentials;
  /** Makes an unsigned JWT that OAUTHBEARER accepts, by default for `user` and for an hour. */
  token(claims?: { subject?: string; lifetimeMs?: number }): string;
  readonly certificates: Certificates;
  /** Paths of the same PEM text. `clientKeystore` is the key followed by the certificate. */
  readonly files: Readonly<Record<"ca" | "clientCert" | "clientKey" | "clientKeystore", string>>;
}

/** What securing a broker adds to its start. */
export interface SecuritySetup {
  readonly details: Omit<KafkaSecurity, "address">;
  readonly properties: Properties;
  readonly javaFlags: readonly string[];
}

const user: Credentials = { username: "app", password: "app-secret" };
const otherUser: Credentials = { username: "other", password: "other-secret" };

export const users = [user, otherUser];
export const scramMechanisms = ["SCRAM-SHA-256", "SCRAM-SHA-512"];

const modules = "org.apache.kafka.common.security";
const plainUsers = users.map(({ username, password }) => `user_${username}="${password}"`);
const plainLogin = `${modules}.plain.PlainLoginModule required ${plainUsers.join(" ")};`;
const scramLogin = `${modules}.scram.ScramLoginModule required;`;
const logins = {
  PLAIN: plainLogin,
  "SCRAM-SHA-256": scramLogin,
  "SCRAM-SHA-512": scramLogin,
  OAUTHBEARER: `${modules}.oauthbearer.OAuthBearerLoginModule required unsecuredLoginStringClaim_sub="broker";`,
};

export async function prepareSecurity(
  version: KafkaVersion,
  folder: string,
): Promise<SecuritySetup> {
  // Loading the library takes a moment that clusters without security should not spend.
  const { makeCertificates } = await import("./certificates.ts");
  const certificates = await makeCertificates();
  const { ca, client, server } = certificates;
  const write = async (name: string, text: string) => {
    await writeFile(join(folder, name), text);
    return join(folder, name);
  };
  const files = {
    ca: await write("ca.pem", ca),
    clientCert: await write("client-certificate.pem", client.cert),
    clientKey: await write("client-key.pem", client.key),
    clientKeystore: await write("client-keystore.pem", client.key + client.cert),
  };
  const details = { user, otherUser, token, certificates, files };

  // Older releases read neither PEM files nor, in 0.10, logins from their properties.
  if (!isAtLeast(version, "2.8.2")) {
    const loginFile = await write("jaas.conf", `KafkaServer {\n${plainLogin}\n${scramLogin}\n};\n`);
    return {
      details: { ...details, listeners: ["SASL_PLAINTEXT"] },
      properties: {
        ...authorizerProperties(version),
        "sasl.enabled.mechanisms": ["PLAIN", ...scramMechanisms].join(","),
      },
      javaFlags: [`-Djava.security.auth.login.config=${loginFile}`],
    };
  }

  return {
    details: {
      ...details,
      listeners: ["SASL_PLAINTEXT", "SASL_REAUTH", "SASL_SSL", "SSL", "MUTUAL_TLS"],
    },
    properties: {
      ...authorizerProperties(version),
      ...saslProperties(),
      "ssl.keystore.type": "PEM",
      "ssl.keystore.key": server.key,
      "ssl.keystore.certificate.chain": server.cert,
      "ssl.truststore.type": "PEM",
      "ssl.truststore.location": files.ca,
      "listener.name.mutual_tls.ssl.client.auth": "required",
      "delegation.token.secret.key": randomUUID(),
    },
    javaFlags: [],
  };
}

function saslProperties(): Properties {
  const properties: Record<string, string | number> = {
    "sasl.enabled.mechanisms": Object.keys(logins).join(","),
    "listener.name.sasl_ssl.sasl.enabled.mechanisms": "SCRAM-SHA-512",
  };
  for (const [name, login] of Object.entries(logins)) {
    const mechanism = name.toLowerCase();
    for (const listener of ["sasl_plaintext", "sasl_reauth", "sasl_ssl"]) {
      properties[`listener.name.${listener}.${mechanism}.sasl.jaas.config`] = login;
    }
    properties[`listener.name.sasl_reauth.${mechanism}.connections.max.reauth.ms`] = 2000;
  }
  return properties;
}

function authorizerProperties(version: KafkaVersion): Properties {
  return {
    "authorizer.class.name": authorizerClass(version),
    // Nodes talk to each other, and tests administer them, over listeners without a login.
    "super.users": "User:ANONYMOUS",
    "allow.everyone.if.no.acl.found": true,
  };
}

function authorizerClass(version: KafkaVersion): string {
  if (!usesZooKeeper(version)) return "org.apache.kafka.metadata.authorizer.StandardAuthorizer";
  if (isAtLeast(version, "2.8.2")) return "kafka.security.authorizer.AclAuthorizer";
  return "kafka.security.auth.SimpleAclAuthorizer";
}

function token({ subject = user.username, lifetimeMs = 3_600_000 } = {}): string {
  const now = Date.now();
  const claims = { sub: subject, iat: now / 1000, exp: (now + lifetimeMs) / 1000 };
  const encode = (part: object) => Buffer.from(JSON.stringify(part)).toString("base64url");
  return `${encode({ alg: "none" })}.${encode(claims)}.`;
}
