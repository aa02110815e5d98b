import { toKafkaError, type KafkaError } from "../../base/kafka-error.ts";
import { sleep, throwIfAborted } from "../../base/waiting.ts";
import type { ClusterMetadata } from "../../cluster/metadata.ts";
import { Retrier, timedOut } from "../../cluster/retry.ts";
import { FilterMatcher } from "../../records/filter-matcher.ts";
import { BrokerSource } from "../brokers/broker-source.ts";
import type { Fetcher } from "../fetcher.ts";
import type { FoundPartition, ReaderAssignment, ReaderSource } from "./reader-assignment.ts";

/** A reader's source on the brokers, whose metadata says which partitions there are. */
export class BrokerReading extends BrokerSource implements ReaderSource {
  readonly #assignment: ReaderAssignment;
  readonly #retrier: Retrier;
  #assignedAtVersion = 0;
  #isLooking = false;
  #dueAt = 0;
  #failure: KafkaError | undefined;

  constructor(fetcher: Fetcher, assignment: ReaderAssignment) {
    super(fetcher);
    this.#assignment = assignment;
    this.#retrier = new Retrier(fetcher.client.settings, fetcher.settings.waitForCluster);
    const matcher = assignment.filter && new FilterMatcher(assignment.filter);
    fetcher.buffer.keeps = matcher && ((record) => matcher.matches(record));
  }

  idOf(topic: string): string {
    return this.cluster.metadata.idOf(topic);
  }

  check(): void {
    const { isAssigned, isSettled } = this.#assignment;
    const failure = this.#failure;
    this.#failure = undefined;
    if (failure) throw failure;
    if (isAssigned && !isSettled && this.#assignedAtVersion !== this.metadataVersion) {
      this.#assign();
      this.changed();
    }
    this.#lookIfDue();
  }

  #lookIfDue(): void {
    const { fetcher } = this;
    if (
      this.#isLooking ||
      this.#assignment.isSettled ||
      !fetcher.isWanted ||
      fetcher.closed.aborted
    )
      return;
    if (this.cluster.settings.clock.now() < this.#dueAt) return this.reminder.ringBy(this.#dueAt);
    this.#isLooking = true;
    void this.#look()
      .catch((thrown: unknown) => (this.#failure = toKafkaError(thrown)))
      .finally(() => {
        this.#isLooking = false;
        fetcher.changed();
      });
  }

  async #look(): Promise<void> {
    const { fetcher } = this;
    const { metadata, settings } = this.cluster;
    const { clock, events, metadataMaxAgeMs } = settings;
    const { maxOutageMs } = fetcher.settings;
    const startedAt = clock.now();
    this.#retrier.reset();
    while (fetcher.isWanted) {
      try {
        await metadata.refresh(this.#assignment.choice.scope, { signal: fetcher.closed });
        if (!this.#assignment.isAssigned) this.#checkNamedTopics();
        break;
      } catch (thrown) {
        throwIfAborted(fetcher.closed);
        // Once running, the partitions' own fetches report an outage.
        if (this.#assignment.isAssigned) {
          events.warn(toKafkaError(thrown));
          break;
        }
        this.lastError = toKafkaError(thrown);
        const delayMs = this.#retrier.delayOrThrow(thrown);
        if (clock.now() - startedAt >= maxOutageMs)
          throw timedOut("read", maxOutageMs, toKafkaError(thrown));
        await sleep(clock, delayMs, fetcher.closed);
      }
    }
    if (!fetcher.isWanted) return;
    this.#dueAt = clock.now() + metadataMaxAgeMs;
    this.#assign();
  }

  #checkNamedTopics(): void {
    for (const name of this.#assignment.choice.names) {
      const problem = this.cluster.metadata.problemWith(name);
      if (problem) throw problem;
    }
  }

  #assign(): void {
    const { metadata } = this.cluster;
    const assignment = this.#assignment;
    const { choice } = assignment;
    this.#assignedAtVersion = this.metadataVersion;
    assignment.assign(
      choice.resolve(metadata).flatMap((name) =>
        partitionsOf(metadata, {
          name,
          partitions: assignment.numbersOf(name),
          isNamed: choice.names.includes(name),
        }),
      ),
    );
  }
}

/** Of a topic that a pattern matched, only partitions that exist are read. */
export function partitionsOf(
  metadata: ClusterMetadata,
  { name, partitions, isNamed }: { name: string; partitions?: number[]; isNamed: boolean },
): FoundPartition[] {
  const count = metadata.topic(name)?.partitions.length ?? 0;
  const numbers = partitions?.filter((each) => isNamed || each < count) ?? Array(count).keys();
  const topicId = metadata.idOf(name);
  return Array.from(numbers, (partition) => ({
    topic: name,
    partition,
    topicId,
    exists: partition < count,
  }));
}
