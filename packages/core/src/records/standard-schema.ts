import { isObject, rule } from "../base/options.ts";
import { isThenable } from "../base/waiting.ts";

type Issue = {
  readonly message: string;
  readonly path?: readonly (PropertyKey | { readonly key: PropertyKey })[] | undefined;
};
type Result<Output> =
  | { readonly value: Output; readonly issues?: undefined }
  | { readonly issues: readonly Issue[] };

/** Version 1 of Standard Schema, which Zod, Valibot and ArkType follow. */
export interface StandardSchema<Output = unknown> {
  readonly "~standard": {
    readonly validate: (value: unknown) => Result<Output> | Promise<Result<Output>>;
  };
}

/** ArkType's schemas are functions. */
export const aStandardSchema = /* @__PURE__ */ rule(
  "a Standard Schema, as of Zod, Valibot or ArkType",
  (value) => typeof (value as StandardSchema | null)?.["~standard"]?.validate === "function",
);

function valueOf<Output>(result: Result<Output>): Output {
  if (!result.issues) return result.value;
  const { message, path = [] } = result.issues[0] ?? { message: "It does not fit its schema" };
  const place = Array.from(path, (step) => String(isObject(step) ? step.key : step)).join(".");
  throw new TypeError(place ? `${place}: ${message}` : message, { cause: result.issues });
}

/** Gives what the schema makes of `value`, or throws its first issue. */
export function validate<Output>(
  schema: StandardSchema<Output>,
  value: unknown,
): Output | PromiseLike<Output> {
  const result = schema["~standard"].validate(value);
  return isThenable(result)
    ? (result as Promise<Result<Output>>).then(valueOf)
    : valueOf(result as Result<Output>);
}
