import { systemClock, type Clock } from "../base/clock.ts";
import {
  aFunction,
  anInteger,
  anObject,
  aString,
  rule,
  shaped,
  withDefaults,
  type Rule,
  type Rules,
} from "../base/options.ts";
import type { Codecs } from "../compression/codec.ts";
import { parseAddresses, type BrokerAddress } from "../connection/address.ts";
import { Events, type Logger } from "../connection/events.ts";
import type { RetryOptions, Settings, Timeouts } from "../connection/settings.ts";
import { Status } from "../connection/status.ts";
import type { BridgeDialer, Transport } from "../connection/transport.ts";
import { defaultMaxFrameBytes } from "../protocol/frame-limit.ts";
import type { ApiName } from "../protocol/generated/api-names.ts";
import { defaultMaxDecompressedBytes } from "../records/batch-decoder.ts";
import { saslRule, type SaslOptions } from "../sasl/sasl-options.ts";

/** The options that every runtime takes. */
export interface CommonClientOptions {
  /** Where to start: `"host:port"`, several joined by commas, or an array. The port defaults to 9092. */
  brokers?: string | readonly string[];
  /** Shown in the brokers' logs and used for quotas. Default `"isokafka"`. */
  clientId?: string;
  /** How to log in to each broker. Default none. */
  sasl?: SaslOptions;
  /** Opens connections in place of the runtime's own sockets. Default none. */
  transport?: Transport;
  /** Maps an address to the one to dial, as for Docker or an SSH tunnel. `undefined` keeps it. Default none. */
  rewriteAddress?: (address: BrokerAddress) => BrokerAddress | undefined;
  /** Each has its own default. */
  timeouts?: Partial<Timeouts>;
  /** For passing failures. Each has its own default. */
  retry?: Partial<RetryOptions>;
  /** Default: none, so nothing is logged. */
  logger?: Logger;
  /**
   * A Kafka release, such as `"0.9.0"`. Brokers before 0.10 need it, as they cannot say what they
   * speak. For later ones it caps every API at that release's version. Default: ask each broker.
   */
  brokerVersion?: string;
  /** Caps single APIs, as in `{ Fetch: 11 }`. Default none. */
  maxVersions?: Partial<Record<ApiName, number>>;
  /** The largest reply accepted. Default 100 MiB. */
  maxFrameBytes?: number;
  /** The most that one batch may decompress to. Default 100 MiB. */
  maxDecompressedBytes?: number;
  /** How often the topics in use are looked up again, to find new partitions. Default 30,000. */
  metadataMaxAgeMs?: number;
  /** Default: the runtime's own. */
  clock?: Clock;
  /** For jitter and for spreading records, never for security. Default `Math.random`. */
  random?: () => number;
}

/** What a runtime supplies where the options are silent. */
export interface Platform {
  /** A bridge's dialer becomes a transport when the brokers are first needed. */
  transport: Transport | BridgeDialer;
  codecs: Codecs;
  clock?: Clock;
  logger?: Logger;
}

const aDuration: Rule = /* @__PURE__ */ anInteger(1, Infinity);

export const commonClientRules: Rules<CommonClientOptions> = {
  brokers: (value, path) => void parseAddresses(value, path),
  clientId: aString,
  sasl: saslRule,
  transport: aFunction,
  rewriteAddress: aFunction,
  timeouts: /* @__PURE__ */ shaped<Timeouts>({
    connectMs: aDuration,
    requestMs: aDuration,
    deliveryMs: aDuration,
    operationMs: aDuration,
    firstContactMs: /* @__PURE__ */ anInteger(0, Infinity),
    unknownTopicMs: /* @__PURE__ */ anInteger(0, Infinity),
    idleMs: aDuration,
  }),
  retry: /* @__PURE__ */ shaped<RetryOptions>({
    attempts: /* @__PURE__ */ anInteger(0, Infinity),
    backoffMs: /* @__PURE__ */ anInteger(1),
    maxBackoffMs: /* @__PURE__ */ anInteger(1),
  }),
  logger: anObject,
  brokerVersion: /* @__PURE__ */ rule(
    'a Kafka release such as "0.9.0" or "2.8"',
    (value) => typeof value === "string" && /^\d+(\.\d+){1,3}$/.test(value),
  ),
  // Its names are checked on connecting, and sooner outside pages, with `someMaxVersions`.
  maxVersions: anObject,
  maxFrameBytes: /* @__PURE__ */ anInteger(1024),
  maxDecompressedBytes: /* @__PURE__ */ anInteger(1024),
  metadataMaxAgeMs: aDuration,
  clock: (value, path) => {
    anObject(value, path);
    for (const method of Object.keys(systemClock)) {
      aFunction((value as Record<string, unknown>)[method], `${path}.${method}`);
    }
  },
  random: aFunction,
};

const defaultTimeouts: Timeouts = {
  connectMs: 10_000,
  requestMs: 30_000,
  deliveryMs: 120_000,
  operationMs: 60_000,
  firstContactMs: 12_000,
  unknownTopicMs: 3000,
  idleMs: 300_000,
};

export function toSettings(options: CommonClientOptions, platform: Platform): Settings {
  const clock = options.clock ?? platform.clock ?? systemClock;
  const backoffMs = options.retry?.backoffMs ?? 50;
  const retry = { attempts: Infinity, backoffMs, maxBackoffMs: Math.max(1000, backoffMs) };
  const events = new Events(options.logger ?? platform.logger, () => clock.wallTime());
  return {
    clientId: options.clientId ?? "isokafka",
    transport: platform.transport as Transport,
    rewriteAddress: options.rewriteAddress,
    sasl: options.sasl,
    brokerVersion: options.brokerVersion,
    maxVersions: { ...options.maxVersions },
    maxFrameBytes: options.maxFrameBytes ?? defaultMaxFrameBytes,
    maxDecompressedBytes: options.maxDecompressedBytes ?? defaultMaxDecompressedBytes,
    metadataMaxAgeMs: options.metadataMaxAgeMs ?? 30_000,
    timeouts: withDefaults(defaultTimeouts, options.timeouts),
    retry: withDefaults(retry, options.retry),
    codecs: platform.codecs,
    clock,
    random: options.random ?? Math.random,
    events,
    status: new Status(events),
  };
}
