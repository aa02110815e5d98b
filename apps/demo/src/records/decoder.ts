import type { Serializer } from "isokafka";
import type { Registry } from "isokafka/registry";
import { schemaIdIn } from "./content.ts";
import { idHeaderOf, type Decoded, type FieldName, type ShownRecord } from "./record.ts";

type Source = Pick<ShownRecord, "topic" | "key" | "value" | "headers">;

/** A schema that could not be had is not asked for again before this, or each record would wait for it. */
const retryAfterMs = 30_000;
const maxFailures = 1000;

/** Reads the keys and values that name a schema. It never fails, since a record can always be shown as bytes. */
export class RecordDecoder {
  readonly #json: Serializer<string>;
  readonly #failures = new Map<number | string, { problem: string; until: number }>();

  constructor(registry: Registry) {
    this.#json = registry.jsonText();
  }

  /** There is a promise only while a schema is fetched. */
  decode(record: Source): Decoded | undefined | Promise<Decoded> {
    const [key, value] = [this.#field(record, "key"), this.#field(record, "value")];
    if (key instanceof Promise || value instanceof Promise)
      return (async () => ({ ...(await key), ...(await value) }))();
    return key && value ? { ...key, ...value } : (key ?? value);
  }

  #field(
    { topic, headers, ...record }: Source,
    field: FieldName,
  ): Decoded | undefined | Promise<Decoded> {
    const bytes = record[field];
    const header =
      headers.length > 0
        ? headers.findLast(([name]) => name === idHeaderOf(field))?.[1]
        : undefined;
    const id = bytes && (header ? header.join() : schemaIdIn(bytes));
    if (!id) return undefined;
    const failure = this.#failures.get(id);
    if (failure && Date.now() < failure.until) return { problem: failure.problem };
    const describe = (thrown: unknown): string =>
      `The ${field} cannot be decoded: ${(thrown as Error).message}`;
    try {
      const json = this.#json.deserialize(bytes, { topic, field, headers });
      if (typeof json === "string") return { [field]: json };
      return Promise.resolve(json).then(
        (text) => ({ [field]: text }),
        (thrown: unknown) => {
          const problem = describe(thrown);
          if (this.#failures.size >= maxFailures) this.#failures.clear();
          if ("code" in (thrown as Error))
            this.#failures.set(id, { problem, until: Date.now() + retryAfterMs });
          return { problem };
        },
      );
    } catch (thrown) {
      return { problem: describe(thrown) };
    }
  }
}
