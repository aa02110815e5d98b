// `isokafka/core`: the client with no sockets of its own.

export * from "./api.ts";
export { createClient, type ClientOptions } from "./client/core-client.ts";
