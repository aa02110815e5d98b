import { viewOf } from "#core/base/bytes.ts";
import { Condition } from "#core/base/waiting.ts";
import { decodeRequest, encodeResponse } from "#core/protocol/broker-frames.ts";
import { FrameSplitter } from "#core/protocol/frame-splitter.ts";
import { defaultMaxFrameBytes } from "#core/protocol/frame-limit.ts";
import { apiNames } from "#core/protocol/generated/api-names.ts";
import { ApiVersions } from "#core/protocol/generated/api-versions.ts";
import type { ClusterState } from "../cluster/cluster-state.ts";
import { refuseVersion } from "../handlers/api-versions.ts";
import { handlers } from "../handlers/served.ts";
import { Call, type Endpoint } from "./call.ts";
import type { FaultScript } from "./fault-script.ts";

/** The client's end of a connection. */
export interface Peer {
  /** Resolves once there is room for more. */
  send(frame: Uint8Array): void | Promise<void>;
  /** Called once. */
  hangUp(reason?: unknown): void;
}

export interface ConnectionContext {
  readonly state: ClusterState;
  readonly faults: FaultScript;
  nextTask(): Promise<void>;
}

/** Stands in for a socket's buffer. */
const maxQueuedBytes = 1024 * 1024;

/** A broker's end of a connection. As in Kafka, it serves one request at a time, in order. */
export class Connection {
  readonly endpoint: Endpoint;
  readonly #context: ConnectionContext;
  readonly #peer: Peer;
  readonly #splitter = new FrameSplitter(defaultMaxFrameBytes, (frame) => this.#enqueue(frame));
  readonly #queue: Uint8Array[] = [];
  readonly #progress = new Condition();
  readonly #ended = new AbortController();
  #queuedBytes = 0;
  /** What a client wrote before it left is still served, as it would be from a socket's buffer. */
  #state: "open" | "abandoned" | "closed" = "open";

  constructor(context: ConnectionContext, endpoint: Endpoint, peer: Peer) {
    this.#context = context;
    this.endpoint = endpoint;
    this.#peer = peer;
  }

  /** Resolves once there is room for more. */
  async receive(chunk: Uint8Array): Promise<void> {
    try {
      if (this.#state === "open") this.#splitter.push(chunk);
    } catch (error) {
      this.close(error);
    }
    while (this.#queuedBytes > maxQueuedBytes && this.#state === "open")
      await this.#progress.wait();
  }

  /** The client has closed its end. */
  abandon(): void {
    if (this.#state !== "open") return;
    this.#state = "abandoned";
    this.#ended.abort();
    this.#progress.notify();
    if (this.#queue.length === 0) this.close();
  }

  close(reason?: unknown): void {
    if (this.#isClosed()) return;
    this.#state = "closed";
    this.#ended.abort();
    this.#progress.notify();
    this.#peer.hangUp(reason);
  }

  #isClosed(): boolean {
    return this.#state === "closed";
  }

  #enqueue(frame: Uint8Array): void {
    this.#queuedBytes += frame.length;
    if (this.#queue.push(frame) === 1) this.#drain().catch((error: unknown) => this.close(error));
  }

  async #drain(): Promise<void> {
    // Without a turn of the event loop, a caller who asks in a loop would starve every timer.
    await this.#context.nextTask();
    while (this.#queue.length > 0 && !this.#isClosed()) {
      const reply = await this.#serve(this.#queue[0]!);
      if (reply && this.#state === "open") await this.#peer.send(reply);
      this.#queuedBytes -= this.#queue.shift()!.length;
      this.#progress.notify();
    }
    if (this.#state === "abandoned") this.close();
  }

  async #serve(frame: Uint8Array): Promise<Uint8Array | undefined> {
    const { state, faults } = this.#context;
    const view = viewOf(frame);
    const [key, version, correlationId] = [view.getInt16(0), view.getInt16(2), view.getInt32(4)];
    const served = handlers.find(({ api }) => api.key === key);
    if (!served || version < served.versions[0] || version > served.versions[1]) {
      // Kafka has an answer only for ApiVersions, and hangs up on anything else that it never offered.
      if (key === ApiVersions.key) {
        return encodeResponse(ApiVersions, { version: 0, correlationId }, refuseVersion());
      }
      throw new Error(`The in-memory cluster does not serve ${apiNames[key] ?? key} v${version}.`);
    }

    const { api, header, body } = decodeRequest(frame);
    const { endpoint } = this;
    const clientId = header.clientId ?? "";
    const effect = faults.take(api.name, endpoint.broker, clientId);
    if (effect?.kind === "delay") await effect.wait();
    if (this.#isClosed()) return undefined;

    state.topics.applyRetention();
    const scriptedError = effect?.kind === "fail" ? effect.code : undefined;
    const { signal } = this.#ended;
    const call = new Call({ state, endpoint, version, clientId, signal, scriptedError });
    const response = await served.handle(body, call);
    if (effect?.kind === "lose-reply") {
      throw new Error(`The test cluster was scripted to lose its reply to ${api.name}.`);
    }
    return response && encodeResponse(api, header, response);
  }
}
