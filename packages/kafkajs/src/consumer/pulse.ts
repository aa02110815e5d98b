import { inspectBrokers, type Client, type MemberFacts } from "isokafka/node";
import { timingOf, type RunPlan } from "./run-plan.ts";

/**
 * The events that liveness probes watch. Our heartbeats go on in the background, but `HEARTBEAT`
 * reports one only when kafkajs would have sent one: between fetches and messages, and when a handler
 * asks. So it stops while a handler is stuck, as such probes expect.
 */
export class Pulse {
  readonly #plan: RunPlan;
  readonly #intervalMs: number;
  readonly #cleanUps: (() => void)[];
  #unreported: MemberFacts | undefined;
  #reportedAt = Date.now();
  #hasFetched = false;

  /** `fetched` is called after each fetch, or as often if there is nothing to fetch. */
  constructor(plan: RunPlan, client: Client, isIdle: () => boolean, fetched: () => void) {
    const { instrumentation } = plan.session;
    const { heartbeatIntervalMs, maxWaitMs } = timingOf(plan.config);
    this.#plan = plan;
    this.#intervalMs = heartbeatIntervalMs;
    const nodeAt = (address?: string): string => {
      const nodes = inspectBrokers(client).filter(({ nodeId }) => nodeId !== undefined);
      return String((nodes.find((each) => each.address === address) ?? nodes[0])?.nodeId);
    };
    const idling = setInterval(
      () => {
        if (!this.#hasFetched && isIdle()) {
          instrumentation.emit("FETCH_START", () => ({ nodeId: nodeAt() }));
          instrumentation.emit("FETCH", () => ({
            numberOfBatches: 0,
            duration: maxWaitMs,
            nodeId: nodeAt(),
          }));
          fetched();
        }
        this.#hasFetched = false;
      },
      Math.max(maxWaitMs, 10),
    );
    this.#cleanUps = [
      () => clearInterval(idling),
      client.on("heartbeat", (member) => (this.#unreported = member)),
      client.on("requestStart", ({ api, broker }) => {
        if (api === "Fetch")
          instrumentation.emit("FETCH_START", () => ({ nodeId: nodeAt(broker) }));
      }),
      client.on("fetch", ({ nodeId, partitions, durationMs }) => {
        this.#hasFetched = true;
        instrumentation.emit("FETCH", () => ({
          numberOfBatches: partitions,
          duration: Math.round(durationMs),
          nodeId: String(nodeId),
        }));
        fetched();
      }),
    ];
  }

  beat(): void {
    const member = this.#unreported;
    if (!member || Date.now() - this.#reportedAt <= this.#intervalMs) return;
    this.#unreported = undefined;
    const { group: groupId, memberId, generation: groupGenerationId } = member;
    this.#plan.session.instrumentation.emit("HEARTBEAT", () => ({
      groupId,
      memberId,
      groupGenerationId,
    }));
    this.#reportedAt = Date.now();
  }

  stop(): void {
    for (const cleanUp of this.#cleanUps) cleanUp();
  }
}
