// Seeded random schemas, values of them, and schemas that they might evolve into.

import { seededRandom } from "../chaos/faults.ts";
import { range } from "../support/kafka.ts";

const primitives = ["null", "boolean", "int", "long", "float", "double", "bytes", "string"];
const promotions = {
  int: ["long", "float", "double"],
  long: ["float", "double"],
  float: ["double"],
  string: ["bytes"],
  bytes: ["string"],
};
const shapes = {
  null: "null",
  boolean: "boolean",
  long: "bigint",
  bytes: "bytes",
  fixed: "bytes",
  string: "string",
  enum: "string",
  array: "array",
  map: "object",
  record: "object",
};

const kindOf = (type) => (Array.isArray(type) ? "union" : (type.type ?? type));

export class RandomAvro {
  #named = new Map();

  constructor(seed) {
    this.random = seededRandom(seed);
  }

  below = (count) => Math.floor(this.random() * count);
  pick = (choices) => choices[this.below(choices.length)];
  #resolve = (type) => this.#named.get(type) ?? type;
  #nameOf = (type) => this.#resolve(type).name ?? kindOf(type);

  /** `open` are the records that it is inside, which it may hold again wherever that can end. */
  schema(depth = 0, open = [], mayRecur = false) {
    const kind =
      depth > 3
        ? "leaf"
        : this.pick([
            "leaf",
            "leaf",
            "record",
            "record",
            "enum",
            "fixed",
            "array",
            "map",
            "union",
            "again",
          ]);
    const define = (type) =>
      this.#named.set((type.name = `${this.pick(["a.", "a.b."])}T${this.#named.size}`), type) &&
      type;
    const known = [...this.#named.keys()].filter((name) => mayRecur || !open.includes(name));
    if (kind === "again" && known.length > 0) return this.pick(known);
    if (kind === "enum")
      return define({ type: kind, symbols: range(1 + this.below(4)).map((each) => `S${each}`) });
    if (kind === "fixed") return define({ type: kind, size: this.below(6) });
    if (kind === "array") return { type: kind, items: this.schema(depth + 1, open, true) };
    if (kind === "map") return { type: kind, values: this.schema(depth + 1, open, true) };
    if (kind === "record") {
      const record = define({ type: kind });
      const names = ["f0", "__proto__", "constructor", "f3", "f4"].slice(0, this.below(6));
      record.fields = names.map((name) => ({
        name,
        type: this.schema(depth + 1, [...open, record.name]),
      }));
      return record;
    }
    if (kind !== "union") return this.pick(primitives);
    const branches = [];
    for (const _ of range(1 + this.below(4))) {
      const before = new Map(this.#named);
      const branch = this.schema(depth + 1, open, branches.includes("null"));
      if (
        !Array.isArray(branch) &&
        !branches.some((each) => this.#nameOf(each) === this.#nameOf(branch))
      )
        branches.push(branch);
      else this.#named = before;
    }
    return branches.length > 0 ? branches : ["null"];
  }

  #integer(bits) {
    const magnitude =
      1n << BigInt(this.pick([0, 6, 7, 24, 31, 52, 53, 62, 63].filter((each) => each < bits)));
    return BigInt.asIntN(
      bits,
      this.pick([1n, -1n]) * (magnitude + BigInt(this.pick([-1, 0, 1, this.below(2 ** 30)]))),
    );
  }

  #text = () =>
    range(this.pick([0, 1, 5, 40, 41, 64, 200]))
      .map(() =>
        this.pick(this.random() < 0.98 ? ["a", "Z", " "] : ["é", "\0", "\n", "😀", "\ufeff"]),
      )
      .join("");

  /** Gives a value as the manual says that it looks, and in Avro's JSON encoding. */
  value(given, depth = 0) {
    const type = this.#resolve(given);
    const kind = kindOf(type);
    const some = () => range(depth > 4 ? 0 : this.pick([0, 1, 2, depth > 0 ? 3 : 70]));
    const objectOf = (pairs) => [
      Object.fromEntries(pairs.map(([name, [value]]) => [name, value])),
      `{${pairs.map(([name, [, json]]) => `${JSON.stringify(name)}:${json}`).join()}}`,
    ];
    const plain = (value) => [value, JSON.stringify(value)];
    if (kind === "null") return plain(null);
    if (kind === "boolean") return plain(this.random() < 0.5);
    if (kind === "int") return plain(Number(this.#integer(32)));
    if (kind === "string") return plain(this.#text());
    if (kind === "enum") return plain(this.pick(type.symbols));
    if (kind === "long") return [this.#integer(64)].flatMap((long) => [long, String(long)]);
    if (kind === "float" || kind === "double") {
      const number = this.pick([
        0,
        NaN,
        -Infinity,
        (this.random() - 0.5) * 10 ** (this.below(60) - 30),
      ]);
      const value = kind === "float" ? Math.fround(number) : number;
      return [value, Number.isFinite(value) ? value.toExponential() : `"${value}"`];
    }
    if (kind === "bytes" || kind === "fixed") {
      const bytes = Uint8Array.from(
        range(type.size ?? this.below(70)),
        () => this.below(128) * (kind === "fixed" ? 2 : 1),
      );
      return [bytes, JSON.stringify(String.fromCharCode(...bytes))];
    }
    if (kind === "array") {
      const items = some().map(() => this.value(type.items, depth + 1));
      return [items.map(([value]) => value), `[${items.map(([, json]) => json).join()}]`];
    }
    if (kind === "map")
      return objectOf(
        some().map((each) => [
          ["__proto__", "é"][each] ?? `k${each}`,
          this.value(type.values, depth + 1),
        ]),
      );
    if (kind === "record")
      return objectOf(type.fields.map((field) => [field.name, this.value(field.type, depth + 1)]));

    const branch = depth > 4 && type.includes("null") ? "null" : this.pick(type);
    if (branch === "null") return plain(null);
    const [value, json] = this.value(branch, depth + 1);
    const name = this.#nameOf(branch);
    const isBare =
      new Set(type.map((each) => shapes[kindOf(this.#resolve(each))] ?? "number")).size ===
      type.length;
    return [isBare ? value : { [name]: value }, `{"${name}":${json}}`];
  }

  /** Mostly by the rules of evolution, and now and then against them. */
  evolve(type, isBranch = false) {
    const kind = kindOf(type);
    const changes = this.random() < 0.4;
    if (this.#named.has(type)) return type;
    if (kind === "union") {
      const branches = type.map((each) =>
        typeof each === "string" ? each : this.evolve(each, true),
      );
      const added = this.pick(primitives);
      if (!changes) return branches;
      const kept = branches.filter((each) => !primitives.includes(each) || this.random() < 0.8);
      return kept.includes(added) ? kept : [added, ...kept];
    }
    if (!isBranch && this.random() < 0.1 && kind !== "null")
      return ["null", this.evolve(type, true)];
    if (kind === "array") return { ...type, items: this.evolve(type.items) };
    if (kind === "map") return { ...type, values: this.evolve(type.values) };
    if (kind === "enum" && changes)
      return {
        ...type,
        symbols: ["NEW", ...type.symbols.slice(1).reverse()],
        default: this.pick(["NEW", undefined]),
      };
    if (kind !== "record") return changes ? this.pick(promotions[kind] ?? [type]) : type;

    const fields = type.fields
      .filter((field) => !primitives.includes(field.type) || this.random() < 0.8)
      .map(({ name, type: each }) => ({
        type: this.evolve(each),
        ...(this.random() < 0.2 ? { name: `new_${name}`, aliases: [name] } : { name }),
      }));
    const added = this.pick([
      { type: "long", default: -7 },
      { type: ["null", "int"], default: null },
      { type: "bytes", default: "\u00ff\u0000" },
      {
        type: { type: "map", values: { type: "array", items: "double" } },
        default: { é: [1.5, 2] },
      },
      ...(this.random() < 0.2 ? [{ type: "int" }] : []),
    ]);
    if (changes) fields.splice(this.below(fields.length + 1), 0, { name: "added", ...added });
    const last = fields.at(-1);
    return {
      ...type,
      fields: primitives.includes(last?.type) ? [last, ...fields.slice(0, -1)] : fields,
    };
  }
}
