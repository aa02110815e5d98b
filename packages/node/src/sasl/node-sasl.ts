import { aName, isObject, shaped, type Rule } from "#core/base/options.ts";
import { ignore } from "#core/base/waiting.ts";
import { saslRule, type SaslOptions } from "#core/sasl/sasl-options.ts";
import { gssapi, type GssapiOptions } from "./gssapi.ts";

/** The mechanisms of every runtime, and Kerberos. */
export type NodeSaslOptions = SaslOptions | GssapiOptions;

export const aNodeSasl: Rule = (value, path) =>
  (isObject(value) && value.mechanism === "gssapi"
    ? shaped<GssapiOptions>({ mechanism: ignore, serviceName: aName, principal: aName })
    : saslRule)(value, path);

export const toCoreSasl = (options: NodeSaslOptions | undefined): SaslOptions | undefined =>
  options?.mechanism === "gssapi" ? { mechanism: gssapi(options) } : options;
