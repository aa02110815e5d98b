import type { MetadataResponse } from "#core/protocol/generated/metadata.ts";
import { zeroUuid } from "#core/protocol/message.ts";

const maxNames = 100_000;

/**
 * Topics' names by id, as brokers have given them. Kafka neither renames a topic nor reuses an id,
 * so an entry is never wrong, and every caller can share it.
 */
export class TopicNames {
  readonly #byId = new Map<string, string>();

  get(id: string): string | undefined {
    return this.#byId.get(id);
  }

  learn({ topics }: MetadataResponse): void {
    for (const { topicId, name } of topics) {
      if (name && topicId !== zeroUuid) this.#byId.set(topicId, name);
    }
    for (const oldest of this.#byId.keys()) {
      if (this.#byId.size <= maxNames) break;
      this.#byId.delete(oldest);
    }
  }
}
