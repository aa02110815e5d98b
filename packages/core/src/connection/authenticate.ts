import { viewOf } from "../base/bytes.ts";
import { printable } from "../base/describe.ts";
import { KafkaError, loaded, toKafkaError, withRetriable } from "../base/kafka-error.ts";
import { withDeadline } from "../base/waiting.ts";
import { brokerError } from "../protocol/errors.ts";
import { SaslAuthenticate } from "../protocol/generated/sasl-authenticate.ts";
import { SaslHandshake } from "../protocol/generated/sasl-handshake.ts";
import { loadMechanism } from "../sasl/load-mechanism.ts";
import type { BrokerAddress } from "./address.ts";
import type { Connection, Session } from "./connection.ts";
import type { Settings } from "./settings.ts";

const unsupportedMechanism = 33;
const illegalSaslState = 34;

/** The share of a session's lifetime after which it is renewed, leaving time for requests in flight. */
const renewalShare = 0.7;
const leastRenewalGapMs = 1050;

/** Amazon MSK limits the rate of IAM logins, and only its words tell that from a bad key. */
const loadShedding = /too many connects/i;

const listOf = (mechanisms: string[]): string =>
  mechanisms.length > 0 ? `It offers ${printable(mechanisms.join(", "))}` : "It names no mechanism";

/** Runs SASL on a connection with nothing in flight. Returns the session if the broker limits it. */
export async function authenticate(
  connection: Connection,
  address: BrokerAddress,
  settings: Settings,
  signal: AbortSignal,
  isRenewal = false,
): Promise<Session | undefined> {
  const { broker, versions } = connection;
  const { clock, timeouts } = settings;
  const mechanism = await loaded(loadMechanism(settings.sasl!, clock));
  const action = `authenticate with ${printable(mechanism.name)}`;

  const tokenVersion = versions.highest(SaslAuthenticate);
  const handshakeVersion = versions.highest(SaslHandshake, tokenVersion < 0 ? 0 : Infinity);
  if (handshakeVersion < 0) {
    throw await versions.explain(SaslHandshake, { needs: { version: 0, feature: "SASL" } }, broker);
  }
  const { errorCode, mechanisms } = await connection.sendNow(SaslHandshake, handshakeVersion, {
    mechanism: mechanism.name,
  });
  if (errorCode !== 0) {
    const isPlainPort = errorCode === illegalSaslState && !isRenewal;
    const detail = isPlainPort
      ? "This port does not use SASL: leave out the `sasl` option"
      : listOf(mechanisms);
    throw brokerError(errorCode, action, { broker }, detail);
  }

  let lifetimeMs = 0;
  let lastSentAt = 0;
  async function exchangeFramed(authBytes: Uint8Array): Promise<Uint8Array> {
    lastSentAt = clock.now();
    const reply = await connection.sendNow(SaslAuthenticate, tokenVersion, { authBytes });
    if (reply.errorCode !== 0) {
      const reason = (reply.errorMessage ?? "Check the credentials").replace(/\.$/, "");
      const detail = `${listOf(mechanisms)}. ${reason}`;
      const refusal = brokerError(reply.errorCode, action, { broker }, detail);
      throw loadShedding.test(reason) ? withRetriable(refusal, true) : refusal;
    }
    lifetimeMs = Number(reply.sessionLifetimeMs);
    return reply.authBytes;
  }

  /** Before Kafka 1.0 tokens travel with a length alone, and a refusal is a closed connection. */
  async function exchangeBare(token: Uint8Array): Promise<Uint8Array> {
    const frame = new Uint8Array(4 + token.length);
    viewOf(frame).setInt32(0, token.length);
    frame.set(token, 4);
    try {
      return await connection.pipeline.exchange({
        name: "a SASL token",
        frame,
        waitMs: 0,
        decode: (reply) => reply,
      });
    } catch (cause) {
      if (!connection.pipeline.ending?.byPeer) throw cause;
      throw new KafkaError(
        "AUTHENTICATION_FAILED",
        `The broker hung up when asked to ${action}, which is how brokers before 1.0 refuse. ` +
          `Check the credentials. ${listOf(mechanisms)}.`,
        { broker, cause },
      );
    }
  }

  try {
    const exchange = handshakeVersion === 0 ? exchangeBare : exchangeFramed;
    await mechanism.authenticate({ ...address, signal, exchange });
  } catch (cause) {
    if (cause instanceof KafkaError) throw cause;
    // What a mechanism throws may quote a secret, so it stays out of the message.
    const message = `The client failed to ${action}; see this error's cause.`;
    throw new KafkaError("AUTHENTICATION_FAILED", message, { broker, cause });
  }
  if (lifetimeMs <= 0) return undefined;

  const timedOut = (): KafkaError => {
    const message = `Renewing the SASL session with ${broker} took over ${timeouts.connectMs} ms.`;
    return new KafkaError("TIMED_OUT", message, { broker, retriable: true });
  };
  return {
    renewAt: lastSentAt + lifetimeMs * renewalShare,
    notBefore: isRenewal ? clock.now() + leastRenewalGapMs : 0,
    renew: (closed) =>
      withDeadline(clock, timeouts.connectMs, [closed], timedOut, (renewal) =>
        authenticate(connection, address, settings, renewal, true),
      ).catch((thrown: unknown) => Promise.reject(asLostConnection(thrown, broker))),
  };
}

/**
 * A broker refuses a renewal that names another user than the first login did, though it would let
 * that user in on a new connection. So that login decides, and its refusal is final.
 */
function asLostConnection(thrown: unknown, broker: string): KafkaError {
  const cause = toKafkaError(thrown);
  if (cause.retriable || cause.code === "CLOSED") return cause;
  const message = `The SASL session with ${broker} was not renewed, so it needs a new connection. ${cause.message}`;
  return new KafkaError("CONNECTION_LOST", message, { broker, retriable: true, cause });
}

/**
 * Asks a port that hung up on us whether it wants SASL: only then does it answer a handshake for an
 * unknown mechanism with the ones it has.
 */
export async function askWhetherSaslIsNeeded(
  connection: Connection,
): Promise<KafkaError | undefined> {
  const version = connection.versions.highest(SaslHandshake);
  if (version < 0) return undefined;
  const reply = await connection.sendNow(SaslHandshake, version, { mechanism: "" });
  if (reply.errorCode !== unsupportedMechanism) return undefined;
  const message = `This port expects SASL: set the \`sasl\` option. ${listOf(reply.mechanisms)}.`;
  return new KafkaError("PROTOCOL_MISMATCH", message, { broker: connection.broker });
}
