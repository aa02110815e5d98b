// `isokafka/node`, which is also what `isokafka` is in Node, Deno, Bun and Electron's main process.

export * from "#core/api.ts";
export type { BridgeOption } from "#core/connection/bridge-options.ts";
export { createClient, type ClientOptions } from "./node-client.ts";
export type { GssapiOptions } from "./sasl/gssapi.ts";
export type { TlsOptions } from "./sockets/tls-options.ts";
