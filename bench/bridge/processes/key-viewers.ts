// The load generator for filters. Each viewer has a client and a socket of its own, and one key.

import { setTimeout as sleep } from "node:timers/promises";
import { isokafka } from "../../built-package.ts";
import { answerCalls } from "../child.ts";
import { symbolOf, type Price } from "../prices.ts";
import { nowMs, percentile } from "../records.ts";

const joiningAtOnce = 100;

/** For each viewer of a key that is written, the number of the record that must come next. */
const viewers: { next: number }[] = [];
let delaysMs: number[] = [];
let failure: unknown;

async function watch(
  url: string,
  topic: string,
  index: number,
  keys: number,
  written: number,
): Promise<void> {
  const { createClient, createReader, json } = isokafka;
  const reader = createReader(createClient({ bridge: url }), {
    topics: topic,
    filter: { keys: [symbolOf(index)] },
    value: json<Price>(),
  });
  const viewer = { next: index + keys * Math.ceil((written - index) / keys) };
  if (index < keys) viewers.push(viewer);
  async function follow(): Promise<void> {
    for await (const { value } of reader) {
      if (value!.number !== viewer.next || index >= keys)
        throw new Error(`A viewer got record ${value!.number} in place of ${viewer.next}.`);
      viewer.next += keys;
      delaysMs.push(nowMs() - value!.sentAtMs);
    }
  }
  follow().catch((thrown: unknown) => (failure ??= thrown));
  await reader.caughtUp();
}

const methods = {
  /** Viewers of the keys from `first` on, of which the topic has `keys`, while nothing is being written. */
  async join(
    url: string,
    topic: string,
    first: number,
    count: number,
    keys: number,
    written: number,
  ): Promise<void> {
    let next = first;
    async function joinInTurn(): Promise<void> {
      while (next < first + count) await watch(url, topic, next++, keys, written);
    }
    await Promise.all(Array.from({ length: joiningAtOnce }, joinInTurn));
  },

  /** Waits until every viewer has its share of the first `written` records. */
  async settle(written: number): Promise<{ deliveries: number; medianMs: number }> {
    while (!failure && viewers.some(({ next }) => next < written)) await sleep(20);
    if (failure) throw failure;
    const taken = delaysMs;
    delaysMs = [];
    return { deliveries: taken.length, medianMs: percentile(taken, 0.5) };
  },
};

export type KeyViewerMethods = typeof methods;
answerCalls(methods);
