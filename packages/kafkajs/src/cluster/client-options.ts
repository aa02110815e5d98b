import type { ClientOptions } from "isokafka/node";
import { isUsualBackoff, type RetryPolicy } from "../retry.ts";
import { invalid } from "../translate-error.ts";
import type { KafkaConfig, Logger } from "../types/config.ts";
import { toSasl } from "./sasl.ts";
import { socketTransport } from "./socket-transport.ts";

/** Our limit on connecting also covers asking the broker for its versions. */
const negotiationMs = 1000;

/** kafkajs takes fractions, zero and numbers as text where we take whole numbers. */
export const toWhole = (value: number, least = 1): number =>
  Math.min(Math.max(Math.ceil(Number(value)), least), 2 ** 31 - 1);

export function warnOfIgnored(config: KafkaConfig, retry: RetryPolicy, logger: Logger): void {
  if (config.reauthenticationThreshold)
    logger.warn(
      "reauthenticationThreshold is not used: isokafka renews a SASL session by itself, before it ends",
    );
  if (!isUsualBackoff(retry))
    logger.warn(
      "retry.factor and retry.multiplier apply only to handlers and restarts: for requests, isokafka doubles each wait",
    );
}

export async function toClientOptions(
  config: KafkaConfig,
  retry: RetryPolicy,
  metadataMaxAge: number,
  logger: Logger,
): Promise<ClientOptions> {
  const { ssl, sasl, socketFactory } = config;
  const brokers = typeof config.brokers === "function" ? await config.brokers() : config.brokers;
  if (!brokers?.length)
    throw invalid("Failed to connect: brokers must be a list that is not empty");
  const loginMs = sasl ? (config.authenticationTimeout ?? 10_000) : 0;
  const tlsOptions = ssl === true ? {} : ssl || undefined;
  const backoffMs = toWhole(retry.initialRetryTime);
  return {
    brokers,
    clientId: config.clientId ?? "kafkajs",
    sasl: sasl ? toSasl(sasl, logger) : undefined,
    transport:
      tlsOptions || socketFactory
        ? socketTransport(tlsOptions, socketFactory ?? undefined)
        : undefined,
    metadataMaxAgeMs: toWhole(metadataMaxAge),
    retry: {
      attempts: toWhole(retry.retries, 0),
      backoffMs,
      maxBackoffMs: toWhole(retry.maxRetryTime),
    },
    timeouts: {
      connectMs: toWhole(config.connectionTimeout ?? 1000) + toWhole(loginMs, 0) + negotiationMs,
      requestMs:
        config.enforceRequestTimeout === false
          ? Infinity
          : toWhole(config.requestTimeout || 30_000),
      // kafkajs counts retries, and has no deadlines.
      deliveryMs: Infinity,
      operationMs: Infinity,
      firstContactMs: Infinity,
    },
  };
}
