import { createPrivateKey, X509Certificate } from "node:crypto";
import type { Server } from "node:https";
import { createSecureContext, type SecureContextOptions } from "node:tls";
import { KafkaError, messageOf } from "#core/base/kafka-error.ts";

export function unusableCertificate(cause: unknown): KafkaError {
  const message = `The \`https\` certificate or key cannot be used: ${messageOf(cause)}.`;
  return new KafkaError("INVALID_OPTION", message, { cause });
}

/**
 * Serves `https` to new connections, and gives when it expires. Everything is checked before the
 * server is touched, so a bad pair leaves the working one in place.
 */
export function replaceCertificate(server: Server, https: object): Date {
  const options = https as SecureContextOptions & { cert: string | Buffer; key: string | Buffer };
  try {
    createSecureContext(options);
    const certificate = new X509Certificate(options.cert);
    const key = createPrivateKey({ key: options.key, passphrase: options.passphrase });
    // OpenSSL itself takes a key of another algorithm than the certificate's, and then fails every handshake.
    if (!certificate.checkPrivateKey(key)) throw new Error("the key is not the certificate's");
    const expiresAt = new Date(certificate.validTo);
    if (expiresAt.getTime() < Date.now())
      throw new Error(`the certificate expired at ${expiresAt.toISOString()}`);
    server.setSecureContext(options);
    return expiresAt;
  } catch (cause) {
    throw unusableCertificate(cause);
  }
}
