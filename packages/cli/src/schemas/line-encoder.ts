import { KafkaError, messageOf } from "#core/base/kafka-error.ts";
import { isObject } from "#core/base/options.ts";
import { parseExactly, stringifyExactly } from "#core/records/exact-json.ts";
import { headerNameOf } from "#registry/framing.ts";
import { openWriter, type Writer } from "#registry/subject-writer.ts";
import type { Session } from "../connection/session.ts";
import { BadLine, type Line } from "../input/lines.ts";
import { note } from "../output.ts";
import { parseJsonRecord, type LineRecord } from "../records/json-lines.ts";

export interface SchemaFlags {
  subject?: string;
  schemaVersion?: number;
  message?: string;
}

type Field = "key" | "value";

const fields = ["key", "value"] as const;

/** Turns lines into records by the schemas of one topic. It registers nothing. */
export class LineEncoder {
  readonly #topic: string;
  readonly #writers: Record<Field, Writer | undefined>;
  readonly #isTyped: boolean;
  #hasNoted = false;

  /** Unless a flag names the registry, a topic with no schema takes values as they are, as any takes keys. */
  static async open(
    { context, isTyped }: NonNullable<Session["registry"]>,
    topic: string,
    flags: SchemaFlags,
  ): Promise<LineEncoder> {
    const { subject, schemaVersion: version, message } = flags;
    const unlessMissing = (thrown: unknown): undefined => {
      if (!(thrown instanceof KafkaError) || thrown.code !== "SCHEMA_NOT_FOUND") throw thrown;
      return undefined;
    };
    const settings = {
      isJson: true,
      version,
      message,
      subject: subject === undefined ? undefined : () => subject,
    };
    const opening = openWriter(context, settings, { topic, field: "value" });
    const isNeeded = isTyped || (subject ?? version ?? message) !== undefined;
    const value = await (isNeeded ? opening : opening.catch(unlessMissing));
    const key = await openWriter(context, { isJson: true }, { topic, field: "key" }).catch(
      unlessMissing,
    );
    return new LineEncoder(topic, { key, value }, isTyped);
  }

  private constructor(topic: string, writers: Record<Field, Writer | undefined>, isTyped: boolean) {
    this.#topic = topic;
    this.#writers = writers;
    this.#isTyped = isTyped;
  }

  /** For a line of text, whose value is JSON. Its key is JSON or, failing that, a string. */
  encodeText({ key, value }: LineRecord, line: Line): LineRecord {
    const encodeKey = (text: string): Uint8Array => {
      try {
        return this.#encode("key", text, line);
      } catch (thrown) {
        if (/^\s*[[{]/.test(text)) throw thrown;
        return this.#encode("key", JSON.stringify(text), line);
      }
    };
    return {
      key: this.#writers.key && typeof key === "string" ? encodeKey(key) : key,
      value:
        this.#writers.value && value !== null
          ? this.#encode("value", value as string, line)
          : value,
    };
  }

  /** For a line of JSON. Bytes that `tail --json` printed stay as they are, unless --registry is given and they were decoded. */
  parseJson(line: Line, defaultKey: string | undefined): LineRecord {
    const encoded: string[] = [];
    const record = parseJsonRecord(line, (parsed) => {
      const exact = { key: defaultKey, ...(parseExactly(line.text) as object) } as Record<
        string,
        unknown
      >;
      for (const field of fields.filter((each) => this.#writers[each])) {
        const [given, decoded] = [
          exact[field],
          exact[field === "key" ? "decodedKey" : "decodedValue"],
        ];
        const isText = typeof given === "string" && (!this.#isTyped || "offset" in exact);
        const areBytes =
          isText || given === null || (isObject(given) && Object.keys(given).join() === "base64");
        const json =
          decoded !== undefined && (this.#isTyped || !areBytes)
            ? decoded
            : areBytes
              ? undefined
              : given;
        if (json === undefined && given !== null && given !== undefined)
          this.#noteCopy(field, line);
        if (json === undefined) continue;
        parsed[field] = this.#encode(field, stringifyExactly(json)!, line);
        encoded.push(headerNameOf(field));
      }
    });
    return { ...record, headers: record.headers?.filter(([name]) => !encoded.includes(name)) };
  }

  /** Bytes name their schema by an id, which in another registry is another schema's. */
  #noteCopy(field: Field, { number }: Line): void {
    if (!this.#isTyped || this.#hasNoted) return;
    this.#hasNoted = true;
    note(
      `The ${field} of line ${number} is written as the bytes that it has, as others may be. ` +
        "If they come from another registry, their schema id is wrong here: give tail its --registry too.",
    );
  }

  #encode(field: Field, json: string, line: Line): Uint8Array {
    try {
      return this.#writers[field]!.write(json, { topic: this.#topic, field });
    } catch (thrown) {
      const problem = thrown instanceof SyntaxError ? "It is not JSON" : messageOf(thrown);
      const advice = problem.includes("not a string") ? " For a column of CSV, give --number." : "";
      throw new BadLine(
        line.number,
        `has a ${field} that does not fit its schema: ${problem.replace(/(?<![.?])$/, ".")}${advice}`,
      );
    }
  }
}
