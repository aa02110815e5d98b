import { isIP, type Socket } from "node:net";
import { checkServerIdentity, connect, type ConnectionOptions } from "node:tls";
import { domainToASCII } from "node:url";
import { KafkaError, messageOf } from "#core/base/kafka-error.ts";
import { printable } from "#core/base/describe.ts";
import { untilReady } from "./tcp.ts";
import type { TlsOptions } from "./tls-options.ts";

/** Secures an open socket to `host`, which may run through a proxy. */
export async function startTls(
  socket: Socket,
  host: string,
  options: TlsOptions,
  signal: AbortSignal,
): Promise<Socket> {
  const {
    servername: name = host,
    verifyHostname = true,
    rejectUnauthorized = true,
    ...rest
  } = options;
  let secure: Socket;
  try {
    secure = connect({
      ...(rest as ConnectionOptions),
      socket,
      host: name,
      servername: toServerName(name),
      rejectUnauthorized,
      checkServerIdentity: (_, certificate) =>
        verifyHostname ? checkServerIdentity(name, certificate) : undefined,
    });
  } catch (cause) {
    socket.destroy();
    throw new KafkaError(
      "INVALID_OPTION",
      `The \`tls\` certificate or key cannot be used: ${messageOf(cause)}.`,
      { cause },
    );
  }
  try {
    return await untilReady(secure, "secureConnect", signal);
  } catch (thrown) {
    socket.destroy();
    throw thrown instanceof KafkaError ? thrown : (explainTlsError(thrown) ?? handshakeCut(thrown));
  }
}

/**
 * SNI carries neither an address nor a final dot (RFC 6066), and a Java broker ends the handshake
 * over a name with anything but letters, digits and inner hyphens, such as Compose's `kafka_1`.
 */
function toServerName(host: string): string | undefined {
  const name = domainToASCII(host).replace(/\.$/, "");
  const isLabel = (label: string): boolean => /^(?!-)[a-z\d-]{1,63}(?<!-)$/.test(label);
  return !isIP(host) && name.split(".").every(isLabel) ? name : undefined;
}

/** A plaintext Kafka port takes the TLS greeting for an enormous request, and hangs up. */
function handshakeCut(cause: unknown): KafkaError {
  const message =
    "It closed the connection during the TLS handshake. If this port does not use TLS, leave out the `tls` option.";
  return new KafkaError("TLS_FAILED", message, { retriable: true, cause });
}

/** For errors of the handshake, and for those after it: TLS 1.3 refuses a client's certificate late. */
export function explainTlsError(cause: unknown): KafkaError | undefined {
  const { code = "", reason } = cause as { code?: string; reason?: string };
  const said = printable(reason ?? messageOf(cause)).replace(/\.$/, "");
  const clues = `${code} ${messageOf(cause)}`.replaceAll("_", " ");
  const failed = (message: string): KafkaError => new KafkaError("TLS_FAILED", message, { cause });

  if (/wrong version number|packet length too long|InvalidContentType/i.test(clues)) {
    return new KafkaError(
      "PROTOCOL_MISMATCH",
      "It did not answer in TLS, so this is not a TLS port.",
      { cause },
    );
  }
  if (/alert.*(certificate|unknown ?ca)/i.test(clues)) {
    return failed(
      `It refused our TLS client certificate (${said}). Check \`tls.cert\` and \`tls.key\`.`,
    );
  }
  if (/altname|NotValidForName/i.test(clues))
    return failed(`Its TLS certificate is for another host: ${said}.`);
  if (/cert|issuer|verify/i.test(clues)) {
    return failed(
      `Its TLS certificate is not trusted: ${said}. For a private authority, set \`tls.ca\`.`,
    );
  }
  if (/alert (handshake failure|protocol version)/i.test(clues))
    return failed(`It refused the TLS handshake: ${said}.`);
  return undefined;
}
