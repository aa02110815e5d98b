import { shaped } from "#core/base/options.ts";
import { disposable } from "#core/client/disposable.ts";
import {
  aPort,
  channelsTarget,
  listenTo,
  type PortLike,
  type PortMessage,
} from "#core/connection/port-protocol.ts";
import type { Bridge } from "./attach-bridge.ts";
import { bridgeRules, type BridgeOptions } from "./bridge-options.ts";
import { Gateway } from "./gateway.ts";
import { PortLink } from "./callers/port-link.ts";

export type ServePortOptions = Pick<
  BridgeOptions,
  | "brokers"
  | "allow"
  | "tls"
  | "sasl"
  | "policy"
  | "registry"
  | "maxFrameBytes"
  | "maxTableBytes"
  | "timeouts"
  | "logger"
>;

/**
 * Holds the sockets for a page that has the port's other end and uses `messagePortTransport`. It
 * dials only what a bridge would, and takes the same credentials and policy. Holding the port is
 * what admits the page, so there is no token. It closes when the port does.
 */
export function servePort(
  port: PortLike,
  options: ServePortOptions,
): Pick<Bridge, "close" | typeof Symbol.asyncDispose> {
  aPort(port, "servePort: port");
  const {
    brokers,
    allow,
    tls,
    sasl,
    policy,
    registry,
    maxFrameBytes,
    maxTableBytes,
    timeouts,
    logger,
  } = bridgeRules;
  shaped<ServePortOptions>(
    { brokers, allow, tls, sasl, policy, registry, maxFrameBytes, maxTableBytes, timeouts, logger },
    "brokers",
  )(options, "servePort: options");
  // No request ever reaches the hook. It stands for the port, as what guards held credentials.
  const gateway = new Gateway({ ...options, authorize: () => false });
  const links = new Map<string, PortLink>();

  function receive(message: PortMessage): void {
    const { id } = message;
    if (message.kind !== "open" || links.has(id)) return links.get(id)?.receive(message);
    const link = new PortLink(port, id);
    links.set(id, link);
    link.onClose(() => links.delete(id));
    if (message.broker === channelsTarget) {
      port.postMessage({ isokafka: 1, id, kind: "taken", count: 0 } satisfies PortMessage);
      return void gateway.serveChannels(link, link.kind, () => Promise.resolve({}));
    }
    gateway.serveAdmitted(link, typeof message.broker === "string" ? message.broker : undefined);
  }

  const stopListening = listenTo(port, receive, () => {
    for (const link of links.values()) link.destroy();
    void close();
  });
  const close = (): Promise<void> => gateway.close().finally(stopListening);
  return disposable({ close });
}
