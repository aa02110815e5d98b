// `isokafka/workerd`, which is also what `isokafka` is in Cloudflare Workers.

export * from "#core/api.ts";
export type { BridgeOption } from "#core/connection/bridge-options.ts";
export { createClient, type ClientOptions } from "./workerd-client.ts";
