import { setTimeout as sleep } from "node:timers/promises";
import { KafkaError } from "isokafka/node";
import { Metadata, type MetadataResponse } from "isokafka/protocol";
import { throwIfRefused } from "../translate-error.ts";
import type { ITopicMetadata, PartitionMetadata } from "../types/admin.ts";
import type { RawRequests } from "./raw-requests.ts";

/** A topic that was just created, by this very request too, is unknown for a moment. */
const appearanceWaitsMs = [20, 40, 80, 160, 320, 640, 1280];
const maxTopics = 10_000;

function readTopics({ topics }: MetadataResponse): ITopicMetadata[] {
  return topics.map(({ errorCode, name, partitions }) => {
    throwIfRefused(errorCode, `It was for the topic ${JSON.stringify(name)}.`);
    return {
      name: name!,
      partitions: partitions.map((each) => ({
        partitionErrorCode: each.errorCode,
        partitionId: each.partitionIndex,
        leader: each.leaderId,
        replicas: each.replicaNodes,
        isr: each.isrNodes,
        offlineReplicas: each.offlineReplicas,
      })),
    };
  });
}

/** Topics' partitions as last heard, since partitioners and assigners ask for them without waiting. */
export class TopicMetadata {
  readonly #requests: RawRequests;
  readonly #maxAgeMs: number;
  readonly #createsTopics: boolean;
  readonly #known = new Map<string, { partitions: PartitionMetadata[]; staleAt: number }>();
  readonly #loading = new Map<string, Promise<unknown>>();

  constructor(requests: RawRequests, maxAgeMs: number, createsTopics: boolean) {
    this.#requests = requests;
    this.#maxAgeMs = maxAgeMs;
    this.#createsTopics = createsTopics;
  }

  partitionsOf(topic: string): PartitionMetadata[] {
    return this.#known.get(topic)?.partitions ?? [];
  }

  /** `undefined` if the topic is known, and not for too long. */
  ensure(topic: string): Promise<unknown> | undefined {
    if (Date.now() < (this.#known.get(topic)?.staleAt ?? 0)) return undefined;
    const loading =
      this.#loading.get(topic) ?? this.load([topic]).finally(() => this.#loading.delete(topic));
    this.#loading.set(topic, loading);
    return loading;
  }

  /** The next `ensure` asks again. */
  expire(topic: string): void {
    const known = this.#known.get(topic);
    if (known) known.staleAt = 0;
  }

  /** With no names, every topic. */
  async load(names?: readonly string[], creates = this.#createsTopics): Promise<ITopicMetadata[]> {
    const body = {
      topics: names?.map((name) => ({ name })) ?? null,
      allowAutoTopicCreation: creates,
    };
    for (let attempt = 0; ; attempt++) {
      try {
        const topics = await this.#requests.ask(Metadata, body, readTopics);
        if (names) for (const topic of topics) this.#remember(topic);
        return topics;
      } catch (thrown) {
        const mayAppear =
          thrown instanceof KafkaError && thrown.code === "UNKNOWN_TOPIC_OR_PARTITION";
        if (!mayAppear || attempt >= (creates ? appearanceWaitsMs.length : 4)) throw thrown;
        await sleep(appearanceWaitsMs[attempt]);
      }
    }
  }

  #remember({ name, partitions }: ITopicMetadata): void {
    const known = this.#known;
    known.delete(name);
    const sorted = partitions.toSorted((left, right) => left.partitionId - right.partitionId);
    known.set(name, { partitions: sorted, staleAt: Date.now() + this.#maxAgeMs });
    if (known.size > maxTopics) known.delete(known.keys().next().value!);
  }
}
