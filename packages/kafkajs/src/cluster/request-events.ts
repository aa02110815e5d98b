import type { Client, RequestFacts } from "isokafka/node";
import { apis } from "isokafka/protocol";
import type { Instrumentation } from "../instrumentation.ts";
import type { Logger } from "../types/config.ts";

const keyOf = (name: string): number =>
  [...apis.values()].find(({ api }) => api.name === name)?.api.key ?? -1;

/** Passes on what the client does, as kafkajs's events and log lines. */
export function reportRequests(
  client: Client,
  clientId: string,
  instrumentation: Instrumentation,
  logger: Logger,
): void {
  const unanswered = new Map<string, number>();
  function count(broker: string, change: number): void {
    const queueSize = (unanswered.get(broker) ?? 0) + change;
    if (queueSize > 0) unanswered.set(broker, queueSize);
    else unanswered.delete(broker);
    instrumentation.emit("REQUEST_QUEUE_SIZE", () => ({ broker, clientId, queueSize }));
  }
  function describe(
    { broker, api, version, correlationId }: RequestFacts,
    durationMs: number,
  ): object {
    const sentAt = Date.now() - Math.round(durationMs);
    const names = { apiName: api, apiKey: keyOf(api), apiVersion: version };
    return {
      broker,
      clientId,
      correlationId,
      createdAt: sentAt,
      sentAt,
      pendingDuration: 0,
      ...names,
    };
  }

  client.on("requestStart", ({ broker, expectsReply }) => expectsReply && count(broker, 1));
  client.on("request", (event) => {
    const { broker, durationMs, responseBytes: size } = event;
    count(broker, -1);
    instrumentation.emit("REQUEST", () => ({
      ...describe(event, durationMs),
      duration: Math.round(durationMs),
      size,
    }));
  });
  client.on("requestFailure", (event) => {
    count(event.broker, -1);
    if (event.code === "TIMED_OUT")
      instrumentation.emit("REQUEST_TIMEOUT", () => describe(event, event.durationMs));
  });
  client.on("retry", ({ error, attempt, delayMs }) => {
    const level = error.source === "client" ? "error" : "debug";
    logger[level](error.message, {
      broker: error.broker,
      clientId,
      retryCount: attempt - 1,
      retryTime: delayMs,
    });
  });
  client.on("warning", ({ error }) => logger.warn(error.message, { clientId }));
}
