// Broker connections over one MessagePort, for a page whose sockets are held by a Node process of
// the same application. Close codes are the bridge's.

import { isObject, rule } from "../base/options.ts";

/** `id` names the connection. Each side reports the bytes that it has `taken`, which paces the other. */
export type PortMessage = { isokafka: 1; id: string } & (
  | { kind: "open"; broker: string | undefined }
  | { kind: "data"; bytes: Uint8Array }
  | { kind: "taken"; count: number }
  | { kind: "close"; code: number; reason: string }
);

/**
 * In place of a broker, this opens a connection whose messages are the frames of `isokafka.v2`. The
 * answer is a `taken` of nothing. It is no address, so a side that has no channels closes it.
 */
export const channelsTarget = "isokafka.v2:channels";

type Listener = (event: never) => void;

/** A `MessagePort` of a page or of Node, or Electron's `MessagePortMain`. */
export interface PortLike {
  postMessage(message: unknown): void;
  start(): void;
}

/** Electron's is an event emitter, and the others are event targets. */
type Listenable = Partial<
  Record<
    "addEventListener" | "removeEventListener" | "on" | "off",
    (type: string, listener: Listener) => unknown
  >
>;

export const aPort = /* @__PURE__ */ rule(
  "a MessagePort",
  (value) =>
    isObject(value) && typeof value.postMessage === "function" && typeof value.start === "function",
);

/** Hands over our messages, and leaves the application's own alone. Returns the function that stops. */
export function listenTo(
  port: PortLike,
  onMessage: (message: PortMessage) => void,
  onClose: () => void,
): () => void {
  const receive = ({ data }: { data: unknown }): void => {
    if (isObject(data) && data.isokafka === 1 && typeof data.id === "string")
      onMessage(data as PortMessage);
  };
  const listeners = Object.entries({ message: receive, close: onClose });
  const events = port as Listenable;
  const [on, off] = events.addEventListener
    ? (["addEventListener", "removeEventListener"] as const)
    : (["on", "off"] as const);
  for (const [type, listener] of listeners) events[on]!(type, listener);
  port.start();
  return () => {
    for (const [type, listener] of listeners) events[off]!(type, listener);
  };
}

/** Posting a view would post its whole buffer, with whatever else is in it. */
export function dataMessage(id: string, chunk: Uint8Array): PortMessage {
  return { isokafka: 1, id, kind: "data", bytes: new Uint8Array(chunk) };
}
