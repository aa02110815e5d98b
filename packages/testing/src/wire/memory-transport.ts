import { closedError, throwIfAborted } from "#core/base/waiting.ts";
import type { BrokerAddress } from "#core/connection/address.ts";
import type { DuplexListener, Transport } from "#core/connection/transport.ts";
import type { Network } from "./network.ts";

/** No resolver answers for `.invalid`, so these names cannot lead anywhere by mistake. */
const addressOf = (broker: number): BrokerAddress => ({
  host: `broker-${broker}.invalid`,
  port: 9092,
});

export function memoryTransport(network: Network): Transport {
  const { brokers } = network.state;
  return async ({ host }, signal) => {
    await network.nextTask();
    throwIfAborted(signal);
    if (network.isClosed) throw closedError("test cluster");

    // Any other address is a seed, so code under test can keep its real `brokers`.
    const named = brokers.ids.find((id) => addressOf(id).host === host);
    const broker = named ?? brokers.controller();
    let listener: DuplexListener | undefined;
    let ending: { reason: unknown } | undefined;
    const connection = network.accept(
      { broker, clientHost: "/in-memory", addressOf },
      {
        send: (frame) => listener?.data(frame),
        hangUp(reason) {
          ending = { reason };
          listener?.end(reason);
        },
      },
    );
    if (!connection)
      throw new Error(named ? `Broker ${named} is stopped.` : "No broker is running.");

    return {
      listen(given) {
        listener = given;
        if (ending) given.end(ending.reason);
      },
      write: (chunk) => connection.receive(chunk),
      close() {
        listener = undefined;
        connection.abandon();
      },
    };
  };
}
