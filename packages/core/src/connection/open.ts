import { KafkaError, loaded, messageOf } from "../base/kafka-error.ts";
import { aName, anInteger, shaped } from "../base/options.ts";
import { onAbort, throwIfAborted, withDeadline } from "../base/waiting.ts";
import { formatAddress, type BrokerAddress } from "./address.ts";
import { Connection } from "./connection.ts";
import { negotiate, type NegotiationHints } from "./negotiate.ts";
import type { Settings } from "./settings.ts";

export interface OpenOptions extends NegotiationHints {
  signal: AbortSignal;
  /** Told when the other side hangs up on ApiVersions. */
  onHangUp?: () => void;
}

export function nameOf(address: BrokerAddress): string {
  return address.port === 0 ? "the cluster" : formatAddress(address);
}

/** Dials, negotiates and authenticates, all within the connect timeout. */
export function openConnection(
  address: BrokerAddress,
  settings: Settings,
  options: OpenOptions,
): Promise<Connection> {
  const { clock, timeouts } = settings;
  const broker = nameOf(address);
  let step = "accept a connection";
  const timedOut = (): KafkaError =>
    new KafkaError("TIMED_OUT", `It did not ${step} within ${timeouts.connectMs} ms.`, {
      broker,
      retriable: true,
    });

  return withDeadline(clock, timeouts.connectMs, [options.signal], timedOut, async (signal) => {
    const connection = await dial(address, settings, signal);
    const stopListening = onAbort(signal, (error) => connection.close(error));
    let isNegotiated = false;
    try {
      step = "answer ApiVersions";
      await negotiate(connection, settings, options);
      isNegotiated = true;
      if (settings.sasl) {
        step = "finish SASL";
        const { authenticate } = await loaded(import("./authenticate.ts"));
        connection.session = await authenticate(connection, address, settings, signal);
      }
      throwIfAborted(signal);
      if (connection.pipeline.ending) throw connection.pipeline.ending.error;
      return connection;
    } catch (thrown) {
      const hungUp = !isNegotiated && connection.pipeline.ending?.byPeer;
      connection.close();
      if (!hungUp) throw thrown;
      options.onHangUp?.();
      throw new KafkaError(
        "CONNECTION_FAILED",
        "It closed the connection on ApiVersions. The port may expect TLS or may not be Kafka's; " +
          "a broker older than 0.10 needs the `brokerVersion` option.",
        { broker, retriable: true, cause: thrown },
      );
    } finally {
      stopListening();
    }
  });
}

async function dial(
  address: BrokerAddress,
  settings: Settings,
  signal: AbortSignal,
): Promise<Connection> {
  const broker = nameOf(address);
  try {
    const rewritten = address.port === 0 ? undefined : settings.rewriteAddress?.({ ...address });
    if (rewritten)
      shaped(
        { host: aName, port: anInteger(1, 0xffff) },
        "host",
        "port",
      )(rewritten, "rewriteAddress: result");
    const target = rewritten ? { ...rewritten, servername: address.host } : { ...address };
    return new Connection(await settings.transport(target, signal), broker, settings);
  } catch (cause) {
    if (cause instanceof KafkaError) throw cause;
    const message = messageOf(cause).replace(/\.?$/, ".");
    throw new KafkaError("CONNECTION_FAILED", message, { broker, retriable: true, cause });
  }
}
