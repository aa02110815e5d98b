import type { Clock } from "../base/clock.ts";
import type { Codecs } from "../compression/codec.ts";
import type { ApiName } from "../protocol/generated/api-names.ts";
import type { SaslOptions } from "../sasl/sasl-options.ts";
import type { BrokerAddress } from "./address.ts";
import type { Events } from "./events.ts";
import type { Status } from "./status.ts";
import type { Transport } from "./transport.ts";

export interface Timeouts {
  /** For opening one connection, TLS and SASL included. Default 10,000. */
  connectMs: number;
  /** For a broker to stay silent on one request, beyond any wait it was allowed. Default 30,000. */
  requestMs: number;
  /** For a record, from `send` to the broker's answer, with all retries. Default 120,000. */
  deliveryMs: number;
  /** For any other call, with all retries. Default 60,000. */
  operationMs: number;
  /** For retrying an address that has never answered, or a script that fails to load. Default 12,000. */
  firstContactMs: number;
  /** For a topic to appear, as one just created may take a moment to. Default 3,000. */
  unknownTopicMs: number;
  /** For a connection to stay open unused. Default 300,000. */
  idleMs: number;
}

export interface RetryOptions {
  /** Retries after the first try; 0 allows none. Default `Infinity`, which leaves it to the timeouts. */
  attempts: number;
  /** The first wait. It doubles with each retry, and varies by a fifth at random. Default 50. */
  backoffMs: number;
  /** The ceiling on that wait. Default 1,000. */
  maxBackoffMs: number;
}

/** A client's options with the defaults filled in, and the services that its parts share. */
export interface Settings {
  clientId: string;
  transport: Transport;
  rewriteAddress?: (address: BrokerAddress) => BrokerAddress | undefined;
  sasl?: SaslOptions;
  brokerVersion?: string;
  maxVersions: Partial<Record<ApiName, number>>;
  maxFrameBytes: number;
  maxDecompressedBytes: number;
  metadataMaxAgeMs: number;
  timeouts: Timeouts;
  retry: RetryOptions;
  codecs: Codecs;
  clock: Clock;
  random: () => number;
  events: Events;
  status: Status;
}
