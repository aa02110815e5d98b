import { once } from "node:events";
import { connect, type OnReadOpts, type Socket } from "node:net";
import { throwIfAborted } from "#core/base/waiting.ts";
import type { BrokerAddress } from "#core/connection/address.ts";

const keepAliveMs = 30_000;
/**
 * Node drops each of a name's addresses but the last after this long. Its own 250 ms is less than a
 * round trip to some places, which then cannot be reached at all if the last address is unroutable.
 */
const autoSelectFamilyAttemptTimeout = 2000;

/** Waits for a socket's event, and destroys the socket if it fails or `signal` aborts first. */
export async function untilReady<S extends Socket>(
  socket: S,
  event: string,
  signal: AbortSignal,
): Promise<S> {
  // Between owners nobody listens, and an error that nobody hears would end the process.
  socket.on("error", () => {});
  try {
    await once(socket, event, { signal });
    return socket;
  } catch (thrown) {
    socket.destroy();
    throwIfAborted(signal);
    throw thrown;
  }
}

export async function connectTcp(
  { host, port }: BrokerAddress,
  signal: AbortSignal,
  onread?: OnReadOpts,
): Promise<Socket> {
  throwIfAborted(signal);
  try {
    const socket = connect({ host, port, onread, autoSelectFamilyAttemptTimeout });
    await untilReady(socket, "connect", signal);
    return socket.setNoDelay(true).setKeepAlive(true, keepAliveMs);
  } catch (thrown) {
    // A name with several addresses fails with one error for each, and no message of its own.
    if (!(thrown instanceof AggregateError)) throw thrown;
    const messages = (thrown.errors as Error[]).map((error) => error.message);
    throw new Error(messages.join(", "), { cause: thrown });
  }
}
