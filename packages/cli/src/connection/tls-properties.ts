import type { Buffer } from "node:buffer";
import { statSync } from "node:fs";
import { quote } from "#core/base/describe.ts";
import { messageOf } from "#core/base/kafka-error.ts";
import { withDefaults } from "#core/base/options.ts";
import type { TlsOptions } from "#node/sockets/tls-options.ts";
import { isJks, readJks } from "./jks.ts";
import { certificatesInPkcs12 } from "./pkcs12.ts";
import type { Properties } from "./properties.ts";
import { pemBlocks, pemBlocksIn, readPemFile, readSmallFile } from "./small-files.ts";

export function readTls(file: Properties): TlsOptions {
  // A store shows its own format, and Java too reads one that is mislabelled.
  file.text("ssl.truststore.type");
  file.text("ssl.keystore.type");
  const versions = file.text("ssl.enabled.protocols");
  const checks = { https: true, none: false, "": false };
  const options: TlsOptions = {
    ca: readAuthorities(file),
    cert: readPem(
      file,
      "ssl.certificate.location",
      "ssl.certificate.pem",
      "ssl.keystore.certificate.chain",
    ),
    key: readPem(file, "ssl.key.location", "ssl.key.pem", "ssl.keystore.key"),
    verifyHostname: file.choice(checks, "ssl.endpoint.identification.algorithm"),
    rejectUnauthorized: file.boolean("enable.ssl.certificate.verification"),
    minVersion: versions === "TLSv1.3" ? versions : undefined,
  };
  if (versions && !versions.includes("TLSv1.3")) file.decline("ssl.enabled.protocols");

  // The two clients share the name of the key's password, but only Java gives it escapes.
  const isLibrdkafka = file.verbatim("ssl.key.location") ?? file.text("ssl.key.pem");
  const passphrase = isLibrdkafka
    ? file.verbatim("ssl.key.password")
    : file.text("ssl.key.password");
  return withDefaults({ ...options, passphrase }, readKeystore(file, passphrase));
}

function readPem(file: Properties, location: string, ...inline: string[]): string | undefined {
  const path = file.verbatim(location);
  if (path !== undefined) return readPemFile(path, location);
  const text = file.text(...inline);
  if (text === undefined) return undefined;
  const blocks = pemBlocks(text);
  if (blocks.length > 0) return blocks.join("");
  throw new Error(`${inline.join(" or ")} must be PEM text, from -----BEGIN to -----END.`);
}

function readAuthorities(file: Properties): string | undefined {
  const name = "ssl.truststore.location";
  const path = file.text(name);
  const password = file.text("ssl.truststore.password") ?? "";
  if (path !== undefined) {
    return openStore(path, name, (bytes) => {
      let certificates = isJks(bytes) ? readJks(bytes).certificates : pemBlocksIn(bytes);
      if (certificates.length === 0) certificates = certificatesInPkcs12(bytes, password);
      if (certificates.length === 0) throw new Error("it holds no certificate");
      return certificates.join("");
    });
  }

  // Both of these mean the system's authorities, for which the runtime has its own.
  const location = file.verbatim("ssl.ca.location");
  if (location === "probe") return undefined;
  if (location && statSync(location, { throwIfNoEntry: false })?.isDirectory()) {
    file.decline("ssl.ca.location (a directory)");
    return undefined;
  }
  return readPem(file, "ssl.ca.location", "ssl.ca.pem", "ssl.truststore.certificates");
}

function readKeystore(file: Properties, keyPassword: string | undefined): TlsOptions {
  const name = "ssl.keystore.location";
  const path = file.text(name);
  const storePassword = file.text("ssl.keystore.password");
  if (path === undefined) return {};
  return openStore(path, name, (bytes): TlsOptions => {
    if (isJks(bytes)) {
      const { identity } = readJks(bytes, keyPassword ?? storePassword ?? "");
      if (identity) return identity;
      throw new Error("it holds no private key");
    }
    const blocks = pemBlocksIn(bytes);
    if (blocks.length === 0) return { pfx: bytes, passphrase: storePassword ?? keyPassword };
    const isKey = (block: string): boolean => block.includes("PRIVATE KEY-----");
    const cert = blocks.filter((block) => !isKey(block)).join("");
    if (cert && blocks.some(isKey)) return { key: blocks.find(isKey), cert };
    throw new Error("it must hold both a private key and its certificate");
  });
}

function openStore<Contents>(
  path: string,
  name: string,
  read: (bytes: Buffer) => Contents,
): Contents {
  const bytes = readSmallFile(path, name);
  try {
    return read(bytes);
  } catch (cause) {
    const problem = cause instanceof RangeError ? "it is cut short or damaged" : messageOf(cause);
    throw new Error(`Cannot use ${name} ${quote(path)}: ${problem}.`, { cause });
  }
}
