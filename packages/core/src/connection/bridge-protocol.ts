// The handshake between a client and the bridge.

/** Binary messages carry the bytes of one broker connection, and their boundaries mean nothing. */
export const bridgeSubprotocol = "isokafka.v1";
/** Binary messages are the frames of many channels. */
export const channelsSubprotocol = "isokafka.v2";
/** A page can set no header, and URLs end up in logs, so the token travels as a subprotocol. */
export const tokenSubprotocolPrefix = "isokafka.token.";
/** The query parameter that names the broker, as `host:port`. Without it the bridge picks one. */
export const brokerParameter = "broker";
/** Writes are cut to this size, and the bridge refuses larger messages. */
export const maxMessageBytes = 1024 * 1024;

/** A page cannot read an HTTP refusal, so the bridge accepts the socket and closes it with one of these. */
export const closeCodes = {
  /** The bridge is shutting down, or the connection was idle. */
  goingAway: 1001,
  badRequest: 4400,
  unauthorized: 4401,
  forbidden: 4403,
  /** The cluster does not list the broker now. That may change, as when it is restarting. */
  unknownBroker: 4404,
  /** The caller's grant ran out, and a new token may be good. */
  expired: 4408,
  /** The bridge will not serve this subscription, whose reader can use tunnels instead. */
  notShared: 4413,
  /** The caller has too many connections, or opens them too fast. */
  overLimit: 4429,
  brokerUnreachable: 4502,
  unavailable: 4503,
} as const;

export function isFinalRefusal(code: number): boolean {
  return (
    code === closeCodes.badRequest ||
    code === closeCodes.unauthorized ||
    code === closeCodes.forbidden
  );
}
