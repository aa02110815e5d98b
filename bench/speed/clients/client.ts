import { readFileSync } from "node:fs";
import type { Message, Receive } from "../../samples.ts";
import type { Endpoint } from "../job.ts";

/** One client, set up for one job. */
export interface BenchClient {
  /** Gives the function that sends an array, with acks from all replicas. */
  producer(): Promise<(messages: Message[]) => Promise<unknown>>;
  /** Reads from the start of the topic in a new group, until the process ends. */
  consume(receive: Receive): Promise<unknown>;
  /** The same without a group, for a client that can. */
  read?(receive: Receive): Promise<unknown>;
}

export const newGroup = (): string => `bench-${process.pid}-${Date.now()}`;

/** Peers are not in the main install, so their types are not at hand: each file declares what it uses. */
export const importPeer = <Peer>(name: string): Promise<Peer> => import(name) as Promise<Peer>;

export const caOf = (security: NonNullable<Endpoint["security"]>): string =>
  readFileSync(security.caFile, "utf8");
