import type { BrokerAddress } from "./address.ts";
import type { WebSocketLike } from "./websocket-like.ts";

export interface DuplexListener {
  /**
   * `chunk` is valid only during the call, so a transport may read into one buffer again and again.
   * One that never reuses it may say so with `mayKeep`, and records then view it without a copy.
   */
  data(chunk: Uint8Array, mayKeep?: boolean): void;
  /** The other side closed, or the connection failed with `error`. */
  end(error?: unknown): void;
}

/** An open stream of bytes to one broker. Chunk boundaries mean nothing. */
export interface Duplex {
  /** Called once, before the first write. An end that came earlier must be reported now. */
  listen(listener: DuplexListener): void;
  /** Resolves once the transport has room for more. `chunk` is not reused until the broker has answered it. */
  write(chunk: Uint8Array): Promise<void>;
  /** Releases the connection, after what was written if it can. May be called again. */
  close(): void;
}

export interface DialTarget extends BrokerAddress {
  /** The broker's own host, when `rewriteAddress` gave another. TLS checks the certificate against it. */
  servername?: string;
}

/**
 * Opens a connection, giving up when `signal` aborts. A client without `brokers` asks for its first
 * with an empty host and port 0. Any failure is retried, except a `KafkaError` that is not `retriable`.
 */
export interface Transport {
  (address: DialTarget, signal: AbortSignal): Promise<Duplex>;
  /** What connections go through, for error messages, such as "the proxy at host:port". */
  via?: string;
}

/** How a runtime opens sockets to a bridge. */
export interface BridgeDialer {
  via: string;
  /** Whether its sockets offer channels. */
  isShared: boolean;
  /** A socket that has yet to open. It leads to `address` if the bridge has no channels. */
  dial(address: BrokerAddress, signal: AbortSignal): Promise<WebSocketLike>;
  /** For renewing a grant. */
  token?: () => Promise<string>;
}

/** For a transport of our own whose other side also serves subscriptions. */
export const bridgeDialers = /* @__PURE__ */ new WeakMap<Transport, BridgeDialer>();
