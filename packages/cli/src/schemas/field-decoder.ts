import { describePartition, printable } from "#core/base/describe.ts";
import { KafkaError, messageOf } from "#core/base/kafka-error.ts";
import { encodeUtf8 } from "#core/base/utf8.ts";
import type { SerializerContext } from "#core/records/serializers.ts";
import { createDecoder } from "#registry/decoder.ts";
import { idHeaderOf, schemaIdOf } from "#registry/framing.ts";
import type { RegistryContext } from "#registry/registry-context.ts";
import type { KafkaRecord } from "#core/records/record.ts";
import { note } from "../output.ts";

/** What a record's key and value are as JSON text, where they have a schema. */
export interface Decoded {
  key?: string;
  value?: string;
}

export const registryUse = 'print Avro, Protobuf and JSON Schema as JSON; "bridge" asks the bridge';

/** For a line of text. */
export const shownOf = (bytes: Uint8Array | null, json: string | undefined): Uint8Array | null =>
  json === undefined ? bytes : encodeUtf8(json);

/** Adds fields to a line of JSON. Its bytes stay in `key` and `value`, so that it still makes an exact copy. */
export function withDecoded(line: string, { key, value }: Decoded): string {
  const fields = Object.entries({ decodedKey: key, decodedValue: value })
    .filter(([, json]) => json !== undefined)
    .map(([name, json]) => `,"${name}":${printable(json!, Infinity)}`);
  return `${line.slice(0, -1)}${fields.join("")}}`;
}

/** Turns keys and values that name a schema into JSON. Any others are left to be printed as they are. */
export class FieldDecoder {
  readonly #deserialize: ReturnType<typeof createDecoder>;
  readonly #hasNoted = { key: false, value: false };

  constructor(registry: RegistryContext) {
    this.#deserialize = createDecoder(registry, { isJson: true }, {});
  }

  /** It throws only if the registry cannot be asked, since every record would then be printed as bytes. */
  async field(
    bytes: Uint8Array | null,
    context: SerializerContext,
    place = context.topic,
  ): Promise<string | undefined> {
    const id = bytes ? schemaIdOf(idHeaderOf(context) ?? bytes) : undefined;
    // Java's small Long and Integer keys start with zeros too.
    if (!id) return undefined;
    try {
      // JSON Schema's records come as they were written, where these can only be layout.
      return ((await this.#deserialize(bytes!, context)) as string).replace(/[\n\r\t]/g, " ");
    } catch (thrown) {
      if (thrown instanceof KafkaError && /^(REGISTRY_|ABORTED)/.test(thrown.code)) throw thrown;
      const { field } = context;
      if (!this.#hasNoted[field])
        note(`A ${field} of ${place} is printed as bytes, as others may be: ${messageOf(thrown)}`);
      this.#hasNoted[field] = true;
      return undefined;
    }
  }

  async record(record: KafkaRecord, signal: AbortSignal): Promise<Decoded> {
    const { topic, headers } = record;
    const place = `offset ${record.offset} in ${describePartition(record)}`;
    return {
      key: await this.field(record.key, { topic, field: "key", headers, signal }, place),
      value: await this.field(record.value, { topic, field: "value", headers, signal }, place),
    };
  }
}
