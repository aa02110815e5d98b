// Reads options in `.proto` text. Only those that change how bytes are read or written are kept.

import { create } from "@bufbuild/protobuf";
import { FeatureSetSchema, type FeatureSet } from "@bufbuild/protobuf/wkt";
import type { Tokens } from "./tokens.ts";

/** A string's bytes, or the text of a word or a number. */
export type OptionValue = Uint8Array | string;
export type Options = Map<string, OptionValue>;

function readValue(tokens: Tokens): OptionValue {
  if (tokens.isString) return tokens.bytes();
  const sign = tokens.take("-") ? "-" : "";
  if (!sign) tokens.take("+");
  if (/^\.?\d/.test(tokens.current)) return sign + tokens.next();
  return sign + tokens.fullName();
}

/** Reads `name = value`. */
export function readOption(tokens: Tokens, options: Options): void {
  let name = "";
  do {
    if (!tokens.take("(")) name += `.${tokens.name()}`;
    else {
      name += `.(${tokens.fullName()})`;
      tokens.expect(")");
    }
  } while (tokens.take("."));
  tokens.expect("=");
  if (tokens.current !== "{") return void options.set(name.slice(1), readValue(tokens));
  if (name !== ".features") return tokens.skipBlock();
  for (tokens.next(); !tokens.take("}"); tokens.take(",") || tokens.take(";")) {
    if (tokens.take("[")) {
      // A language's own features.
      tokens.fullName();
      tokens.expect("]");
      tokens.take(":");
      tokens.skipBlock();
      continue;
    }
    const feature = tokens.name();
    tokens.expect(":");
    options.set(`features.${feature}`, readValue(tokens));
  }
}

/** Reads any `[name = value, …]`. */
export function readOptionList(tokens: Tokens): Options {
  const options: Options = new Map();
  if (!tokens.take("[")) return options;
  do readOption(tokens, options);
  while (tokens.take(","));
  tokens.expect("]");
  return options;
}

/** The features of editions among `options`, if there are any. */
export function featuresIn(options: Options): FeatureSet | undefined {
  const set = FeatureSetSchema.fields.flatMap((field) => {
    const value = field.enum?.values.find(
      ({ name }) => name === options.get(`features.${field.name}`),
    );
    return value ? [[field.localName, value.number] as const] : [];
  });
  return set.length > 0 ? create(FeatureSetSchema, Object.fromEntries(set)) : undefined;
}
