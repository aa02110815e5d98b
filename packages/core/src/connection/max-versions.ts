import { anInteger, shaped, type Rule } from "../base/options.ts";
import { apiNames } from "../protocol/generated/api-names.ts";

export const someMaxVersions: Rule = (value, path) =>
  shaped(Object.fromEntries(apiNames.map((name) => [name, anInteger(0)])))(value, path);
