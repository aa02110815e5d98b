import { createAdmin, createClient, refreshMetadata, type Admin, type Client } from "isokafka/node";
import { Instrumentation, type Role } from "../instrumentation.ts";
import type { RetryPolicy } from "../retry.ts";
import { translate } from "../translate-error.ts";
import type { KafkaConfig, Logger } from "../types/config.ts";
import { toClientOptions, warnOfIgnored } from "./client-options.ts";
import { RawRequests } from "./raw-requests.ts";
import { reportRequests } from "./request-events.ts";
import { TopicMetadata } from "./topic-metadata.ts";

/** What lasts from one `connect` to the `disconnect` after it. */
export interface Connected {
  client: Client;
  admin: Admin;
  requests: RawRequests;
  metadata: TopicMetadata;
}

export interface SessionOptions {
  retry: RetryPolicy;
  metadataMaxAge?: number;
  allowAutoTopicCreation?: boolean;
}

/** The connections, events and logger of one producer, consumer or admin client. */
export class Session<Of extends Role = Role> {
  readonly logger: Logger;
  readonly instrumentation: Instrumentation<Of>;
  readonly #config: KafkaConfig;
  readonly #options: SessionOptions;
  #opening: { connected: Promise<Connected>; cancel: AbortController } | undefined;

  constructor(role: Of, config: KafkaConfig, options: SessionOptions, rootLogger: Logger) {
    this.logger = rootLogger.namespace(role[0]!.toUpperCase() + role.slice(1));
    this.instrumentation = new Instrumentation(role, this.logger);
    this.#config = config;
    this.#options = options;
    warnOfIgnored(config, options.retry, this.logger);
  }

  /** Connects if need be. `work` throws our errors, and the result has kafkajs's. */
  async use<T>(work: (connected: Connected) => T | Promise<T>): Promise<T> {
    try {
      return await work(await this.#connected());
    } catch (thrown) {
      throw this.translate(thrown);
    }
  }

  translate(thrown: unknown): unknown {
    return translate(thrown, this.#options.retry);
  }

  connect(): Promise<Connected> {
    return this.use((connected) => {
      this.instrumentation.emit("CONNECT");
      return connected;
    });
  }

  /** Never rejects, since each send reports its own failure. */
  async disconnect(): Promise<void> {
    const opening = this.#opening;
    this.#opening = undefined;
    opening?.cancel.abort();
    await opening?.connected.then(({ client }) => client.close()).catch(() => {});
    this.instrumentation.emit("DISCONNECT");
  }

  #connected(): Promise<Connected> {
    if (this.#opening) return this.#opening.connected;
    const cancel = new AbortController();
    const opening = (this.#opening = { connected: this.#open(cancel.signal), cancel });
    opening.connected.catch(() => this.#opening === opening && (this.#opening = undefined));
    return opening.connected;
  }

  async #open(signal: AbortSignal): Promise<Connected> {
    const { retry, metadataMaxAge, allowAutoTopicCreation } = this.#options;
    const maxAgeMs = metadataMaxAge ?? 300_000;
    const options = await toClientOptions(this.#config, retry, maxAgeMs, this.logger);
    const client = createClient(options);
    reportRequests(client, options.clientId!, this.instrumentation as Instrumentation, this.logger);
    try {
      await refreshMetadata(client, [], { signal });
    } catch (thrown) {
      await client.close();
      throw thrown;
    }
    const requests = new RawRequests(client, retry);
    const metadata = new TopicMetadata(requests, maxAgeMs, allowAutoTopicCreation ?? true);
    return { client, admin: createAdmin(client), requests, metadata };
  }
}
