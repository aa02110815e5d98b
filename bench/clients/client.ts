import { createRequire } from "node:module";

export interface Message {
  key: string;
  value: string;
}

/** Each client sees the same records, and hands back each one's key and value as it likes to. */
export type Receive = (key: Uint8Array | string, value: Uint8Array | string) => void;

export interface BenchClient {
  /** Gives the function that sends an array, with acks from all replicas. */
  producer(topic: string): Promise<(messages: Message[]) => Promise<unknown>>;
  /** Joins a new group at the start of the topic, and keeps going until the process ends. */
  consume(topic: string, group: string, receive: Receive): Promise<void>;
}

/** Peers have a package of their own, so that they stay out of the main install. */
export const requirePeer: (name: string) => unknown = createRequire(
  new URL("../peers/", import.meta.url),
);
