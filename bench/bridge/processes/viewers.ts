// The load generator. Each viewer has a client and sockets of its own, as a page does.

import { once } from "node:events";
import { setTimeout as sleep } from "node:timers/promises";
import { WebSocket } from "ws";
import { messageOf } from "../../../tools/setup/interruption.mjs";
import { isokafka } from "../../built-package.ts";
import { answerCalls } from "../child.ts";
import { nowMs, percentile, Viewer } from "../records.ts";

export interface Source {
  kind: "bridge" | "broadcast";
  url: string;
  topic: string;
  /** Starts `last` records back, at record number `first`. Default: at the end of an empty topic. */
  history?: { last: number; first: number };
}

const joiningAtOnce = 100;

let viewers: Viewer[] = [];
let delaysMs: number[] = [];
let firstRecordAtMs: number | undefined;
let failure: unknown;

function fail(thrown: unknown): void {
  failure ??= thrown;
}

function deliver(viewer: Viewer, value: string): void {
  const arrivedAtMs = nowMs();
  firstRecordAtMs ??= arrivedAtMs;
  delaysMs.push(arrivedAtMs - viewer.receive(value));
}

async function watchBridge(viewer: Viewer, { url, topic, history }: Source): Promise<void> {
  const { createClient, createReader, text } = isokafka;
  const reader = createReader(createClient({ bridge: url }), {
    topics: topic,
    value: text,
    ...(history && { from: { last: history.last } }),
  });
  async function follow(): Promise<void> {
    for await (const { value } of reader) deliver(viewer, value!);
  }
  follow().catch(fail);
  await reader.ready();
}

async function watchBroadcast(viewer: Viewer, { url }: Source): Promise<void> {
  const socket = new WebSocket(url).on("error", fail);
  socket.on("message", (message: Buffer) => {
    try {
      deliver(viewer, message.toString());
    } catch (thrown) {
      fail(thrown);
    }
  });
  await once(socket, "open");
}

/** Returns at `withinMs` even if `isDone` is still false. */
async function until(isDone: () => boolean, withinMs: number): Promise<void> {
  const dueAtMs = nowMs() + withinMs;
  while (!failure && !isDone() && nowMs() < dueAtMs) await sleep(20);
  if (failure) throw failure;
}

const methods = {
  async join(source: Source, count: number, withinMs: number): Promise<void> {
    const watch = source.kind === "bridge" ? watchBridge : watchBroadcast;
    let started = 0;
    let joined = 0;
    async function joinInTurn(): Promise<void> {
      while (started++ < count) {
        const viewer = new Viewer(source.history?.first ?? 0);
        viewers.push(viewer);
        await watch(viewer, source);
        joined++;
      }
    }
    for (let index = 0; index < joiningAtOnce; index++) joinInTurn().catch(fail);
    const why = await until(() => joined === count, withinMs).catch(messageOf);
    if (joined === count && why === undefined) return;
    throw new Error(
      `${joined} of ${count} viewers joined the ${source.kind}${why ? `: ${why}` : ` in ${withinMs / 1000} s.`}`,
    );
  },

  /** Adds a viewer in place of the others, and gives its wait for a first record. */
  async timeFirstRecord(source: Source, withinMs: number): Promise<number> {
    viewers = [];
    firstRecordAtMs = undefined;
    const startedAtMs = nowMs();
    await methods.join(source, 1, withinMs);
    await until(() => firstRecordAtMs !== undefined, withinMs);
    if (firstRecordAtMs === undefined) throw new Error(`No record came in ${withinMs / 1000} s.`);
    return firstRecordAtMs - startedAtMs;
  },

  /** Waits for every viewer to have the first `records`, and gives how many do not. */
  async countBehind(records: number, withinMs: number): Promise<number> {
    const isBehind = ({ next }: Viewer): boolean => next < records;
    await until(() => !viewers.some(isBehind), withinMs);
    return viewers.filter(isBehind).length;
  },

  /** Of the deliveries since the last call. */
  takeDelays(): { deliveries: number; medianMs: number; p99Ms: number } {
    const taken = delaysMs;
    delaysMs = [];
    return {
      deliveries: taken.length,
      medianMs: percentile(taken, 0.5),
      p99Ms: percentile(taken, 0.99),
    };
  },
};

export type ViewerMethods = typeof methods;
answerCalls(methods);
