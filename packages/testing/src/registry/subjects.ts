import { getOrCreate } from "#core/base/collections.ts";
import { quote } from "#core/base/describe.ts";
import { messageOf } from "#core/base/kafka-error.ts";
import { parseExactly, stringifyExactly } from "#core/records/exact-json.ts";
import { encodeDefault } from "#registry/avro/defaults.ts";
import { parseSchema } from "#registry/avro/schema.ts";
import { toUuid } from "#registry/framing.ts";
import type { Compatibility, SchemaReference, SchemaText, SchemaType } from "#registry/schemas.ts";
import { incompatibilities } from "./compatibility.ts";
import { Refused } from "./refused.ts";

export interface Given {
  schema: string;
  schemaType: SchemaType;
  references: SchemaReference[];
}

export interface Stored extends Given {
  id: number;
  guid: string;
}

export interface Version {
  subject: string;
  version: number;
  stored: Stored;
  isDeleted: boolean;
}

const identityOf = ({ schema, schemaType, references }: Given): string =>
  JSON.stringify([
    schemaType,
    schema,
    references.map(({ name, subject, version }) => [name, subject, version]),
  ]);

/** A registry's schemas and their subjects. Each method throws what Confluent's would answer. */
export class Subjects {
  /** By subject, and under `""` the registry's own. */
  readonly levels = new Map<string, Compatibility>();
  #versions: Version[] = [];
  readonly #stored = new Map<string, Stored>();

  constructor(level: Compatibility) {
    this.levels.set("", level);
  }

  all(withDeleted: boolean): Version[] {
    return this.#versions.filter(({ isDeleted }) => withDeleted || !isDeleted);
  }

  versionsOf(subject: string, withDeleted = false): Version[] {
    const versions = this.all(withDeleted).filter((each) => each.subject === subject);
    if (versions.length === 0) throw new Refused(40401, `Subject ${quote(subject)} not found.`);
    return versions;
  }

  version(subject: string, wanted: string, withDeleted = false): Version {
    const isLatest = wanted === "latest" || wanted === "-1";
    if (!isLatest && !/^[1-9]\d{0,9}$/.test(wanted))
      throw new Refused(42202, `${quote(wanted)} is not a version.`);
    const versions = this.versionsOf(subject, withDeleted);
    const found = isLatest
      ? versions.at(-1)
      : versions.find(({ version }) => version === Number(wanted));
    if (!found) throw new Refused(40402, `Version ${wanted} not found.`);
    return found;
  }

  /** By its id or its GUID. One that is deleted softly can still be read. */
  schema(name: string): Stored {
    const found = this.#versions.find(({ stored }) =>
      [String(stored.id), stored.guid].includes(name),
    );
    if (!found) throw new Refused(40403, `Schema ${quote(name)} not found.`);
    return found.stored;
  }

  /** Gives the schema in the form in which it is kept. */
  async parse(given: Given): Promise<Given> {
    const { link } =
      given.schemaType === "PROTOBUF" ? await import("#registry/protobuf/link.ts") : {};
    try {
      const text = this.#textOf(given);
      if (link) return link(text) && given;
      const type = given.schemaType === "AVRO" ? parseSchema(text) : undefined;
      for (const field of type?.kind === "record" ? type.fields : [])
        if (field.default !== undefined) encodeDefault(field);
      return { ...given, schema: stringifyExactly(parseExactly(given.schema))! };
    } catch (thrown) {
      throw new Refused(42201, messageOf(thrown));
    }
  }

  find(subject: string, given: Given): Version | undefined {
    const stored = this.#stored.get(identityOf(given));
    return this.all(false).find((each) => each.subject === subject && each.stored === stored);
  }

  register(subject: string, given: Given): Version {
    const known = this.find(subject, given);
    if (known) return known;
    const earlier = this.all(true).filter((each) => each.subject === subject);
    const live = earlier.filter(({ isDeleted }) => !isDeleted);
    const [problem] = this.problemsWith(
      subject,
      given,
      this.levelOf(subject).endsWith("TRANSITIVE") ? live : live.slice(-1),
    );
    if (problem)
      throw new Refused(
        409,
        `The schema is incompatible with an earlier one of ${quote(subject)}: ${problem}.`,
      );
    const stored = getOrCreate(this.#stored, identityOf(given), () => ({
      ...given,
      id: this.#stored.size + 1,
      guid: toUuid(crypto.getRandomValues(new Uint8Array(16))),
    }));
    const added = {
      subject,
      version: (earlier.at(-1)?.version ?? 0) + 1,
      stored,
      isDeleted: false,
    };
    this.#versions.push(added);
    return added;
  }

  levelOf(subject: string): Compatibility {
    return this.levels.get(subject) ?? this.levels.get("")!;
  }

  /** Only Avro is looked into. */
  problemsWith(subject: string, given: Given, earlier: Version[]): string[] {
    const level = this.levelOf(subject);
    if (level === "NONE") return [];
    if (earlier.some(({ stored }) => stored.schemaType !== given.schemaType))
      return ["It is of another type"];
    if (given.schemaType !== "AVRO") return [];
    return incompatibilities(
      this.#textOf(given),
      earlier.map(({ stored }) => this.#textOf(stored)),
      level,
    );
  }

  /** With `wanted`, only that version. Gives the versions that it deleted. */
  delete(subject: string, wanted: string | undefined, isPermanent: boolean): number[] {
    const named =
      wanted === undefined ? this.versionsOf(subject, true) : [this.version(subject, wanted, true)];
    const live = named.filter(({ isDeleted }) => !isDeleted);
    const offset = wanted === undefined ? 0 : 2;
    if (isPermanent && live.length > 0)
      throw new Refused(40405 + offset, "It must be deleted softly first.");
    if (!isPermanent && live.length === 0)
      throw new Refused(40404 + offset, "It was deleted softly already.");
    const isUsed = ({ subject: name, version }: SchemaReference): boolean =>
      name === subject && live.some((each) => each.version === version);
    if (this.all(false).some(({ stored }) => stored.references.some(isUsed)))
      throw new Refused(42206, "Another schema refers to it.");
    for (const each of live) each.isDeleted = true;
    if (wanted === undefined) this.levels.delete(subject);
    if (isPermanent) this.#versions = this.#versions.filter((each) => !named.includes(each));
    return (isPermanent ? named : live).map(({ version }) => version);
  }

  #textOf({ schema, references }: Given): SchemaText {
    const referenced = new Map<string, string>();
    const visit = ({ name, subject, version }: SchemaReference): void => {
      if (referenced.has(name)) return;
      const { stored } = this.version(subject, String(version), true);
      stored.references.forEach(visit);
      referenced.set(name, stored.schema);
    };
    references.forEach(visit);
    return {
      schema,
      referenced: Array.from(referenced, ([name, text]) => ({ name, schema: text })),
    };
  }
}
