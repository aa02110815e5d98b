// `isokafka/browser`, which is also what `isokafka` is in a page or a worker.

export * from "#core/api.ts";
export type { BridgeOption } from "#core/connection/bridge-options.ts";
export { createClient, type ClientOptions } from "./browser-client.ts";
