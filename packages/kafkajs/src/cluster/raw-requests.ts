import { setTimeout as sleep } from "node:timers/promises";
import { inspectBrokers, KafkaError, type Client } from "isokafka/node";
import { FindCoordinator, type Api, type ApiName, type Init } from "isokafka/protocol";
import { retryTimeOf, type RetryPolicy } from "../retry.ts";
import { throwIfRefused } from "../translate-error.ts";

export interface Target {
  broker?: number;
  /** Sends it to this group's coordinator. */
  group?: string;
  /** For an API whose later versions have another shape. */
  maxVersion?: number;
}

/** Requests whose replies kafkajs hands over nearly as they come. Each is safe to send twice. */
export class RawRequests {
  readonly #client: Client;
  readonly #retry: RetryPolicy;

  constructor(client: Client, retry: RetryPolicy) {
    this.#client = client;
    this.#retry = retry;
  }

  /** `read` throws what the reply refuses, and the request goes again if that will pass. */
  async ask<Request, Response, Result>(
    api: Api<Request, Response>,
    body: NoInfer<Init<Request>>,
    read: (reply: Response) => Result,
    target: Target = {},
  ): Promise<Result> {
    for (let retryCount = 0; ; retryCount++) {
      try {
        const broker =
          target.group === undefined ? target.broker : await this.#coordinatorOf(target.group);
        return read(await this.#send(api, body, broker, target.maxVersion));
      } catch (thrown) {
        if (!isWorthRetrying(thrown) || retryCount >= this.#retry.retries) throw thrown;
        await sleep(retryTimeOf(this.#retry, retryCount));
      }
    }
  }

  async #coordinatorOf(key: string): Promise<number> {
    const { errorCode, nodeId } = await this.#send(FindCoordinator, { key }, undefined, 3);
    throwIfRefused(errorCode);
    return nodeId;
  }

  #send<Request, Response>(
    api: Api<Request, Response>,
    body: Init<Request>,
    broker: number | undefined,
    maxVersion: number | undefined,
  ): Promise<Response> {
    const spoken = inspectBrokers(this.#client).flatMap(
      ({ versions }) => versions?.[api.name as ApiName]?.max ?? [],
    );
    const version = maxVersion === undefined ? undefined : Math.min(maxVersion, ...spoken);
    return this.#client.request(api, body, { broker, version });
  }
}

/** The client has retried connecting already, and a missing topic does not appear by waiting. */
function isWorthRetrying(thrown: unknown): boolean {
  return (
    thrown instanceof KafkaError &&
    thrown.retriable &&
    !["CONNECTION_FAILED", "UNKNOWN_TOPIC_OR_PARTITION"].includes(thrown.code)
  );
}
