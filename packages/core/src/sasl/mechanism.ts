import { KafkaError } from "../base/kafka-error.ts";
import type { Rule } from "../base/options.ts";

export interface SaslContext {
  /** The broker being authenticated to, as it is advertised. Empty for a bridge's first connection. */
  host: string;
  port: number;
  /** Aborts when the connection is given up. */
  signal: AbortSignal;
  /** Sends a token and gives the broker's answer. Rejects if the broker refuses. */
  exchange(this: void, token: Uint8Array): Promise<Uint8Array>;
}

/** A SASL mechanism of your own. It is run for each connection and each re-authentication. */
export interface SaslMechanism {
  /** As the broker knows it, such as `"GSSAPI"`. */
  name: string;
  /** Resolves once the exchange is complete, and throws if the broker's answers are not right. */
  authenticate(context: SaslContext): Promise<void>;
}

/** A value, or a function that is asked for it again for each connection and re-authentication. */
export type Provided<T> =
  | T
  | ((context: { host: string; port: number; signal: AbortSignal }) => T | PromiseLike<T>);

export async function provide<T>(
  source: Provided<T>,
  context: SaslContext,
  check: Rule,
): Promise<T> {
  if (typeof source !== "function") return source;
  const { host, port, signal } = context;
  let value: T;
  try {
    value = await (source as (context: unknown) => T | PromiseLike<T>)({ host, port, signal });
  } catch (cause) {
    // Providers mostly fail on a network of their own, so another try may work. What they throw may
    // quote a secret, and stays out of the message.
    const message = "The function that provides SASL credentials failed; see this error's cause.";
    throw new KafkaError("AUTHENTICATION_FAILED", message, { retriable: true, cause });
  }
  check(value ?? null, "the SASL provider's result");
  return value;
}

export function authenticationFailed(reason: string): KafkaError {
  return new KafkaError("AUTHENTICATION_FAILED", reason);
}
