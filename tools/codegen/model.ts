/** An inclusive range of versions. Open-ended ones end at `Infinity`; `min > max` is the empty one. */
export interface Range {
  min: number;
  max: number;
}

export const noVersions: Range = { min: Infinity, max: -1 };

export function parseRange(text: string | undefined): Range {
  if (text === undefined || text === "none") return noVersions;
  const match = /^(\d+)(?:(\+)|-(\d+))?$/.exec(text);
  if (!match) throw new Error(`"${text}" is not a range of versions`);
  const min = Number(match[1]);
  return { min, max: match[2] ? Infinity : Number(match[3] ?? min) };
}

export const isEmpty = (range: Range): boolean => range.min > range.max;

export const includes = (range: Range, version: number): boolean =>
  version >= range.min && version <= range.max;

export const intersect = (left: Range, right: Range): Range => ({
  min: Math.max(left.min, right.min),
  max: Math.min(left.max, right.max),
});

export const span = (left: Range, right: Range): Range => ({
  min: Math.min(left.min, right.min),
  max: Math.max(left.max, right.max),
});

export const primitives = [
  "bool",
  "int8",
  "int16",
  "uint16",
  "int32",
  "int64",
  "float64",
  "uuid",
  "string",
  "bytes",
  "records",
] as const;

export type Primitive = (typeof primitives)[number];

export interface Field {
  /** In lower camel case, as Kafka's JSON converters write it. */
  name: string;
  type: Primitive | StructModel;
  isArray: boolean;
  versions: Range;
  nullableVersions: Range;
  tag: number | undefined;
  ignorable: boolean;
  /** As the schema writes it, or empty for the type's own default. */
  default: string;
}

export interface StructModel {
  /** Unique among all messages. */
  name: string;
  fields: Field[];
}

export interface MessageModel extends StructModel {
  kind: "request" | "response" | "data";
  apiKey: number | undefined;
  versions: Range;
  /** The highest version that is not marked unstable. */
  maxStableVersion: number;
  flexibleVersions: Range;
}

export interface ApiModel {
  name: string;
  key: number;
  request: MessageModel;
  response: MessageModel;
}

export interface ProtocolModel {
  apis: ApiModel[];
  /** Structures that travel inside byte fields and records, such as a consumer's subscription. */
  data: MessageModel[];
}
