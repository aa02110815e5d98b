// One viewer of a table at a time, in a process of its own.

import { setTimeout as sleep } from "node:timers/promises";
import type { Table } from "isokafka";
import { isokafka } from "../../built-package.ts";
import { answerCalls } from "../child.ts";
import type { Price } from "../prices.ts";
import { nowMs } from "../records.ts";

let table: Table<string, Price> | undefined;
let close = async (): Promise<void> => {};

const methods = {
  /** With a new client, in place of the last. Gives how long it took to be ready. */
  async open(way: { bridge: string } | { brokers: string[] }, topic: string): Promise<number> {
    await close();
    const startedAtMs = nowMs();
    const client = isokafka.createClient(way);
    close = () => client.close();
    table = isokafka.createTable(client, { topic, value: isokafka.json<Price>() });
    await table.ready();
    return nowMs() - startedAtMs;
  },

  /** The greatest age that any row has in the next `seconds`. */
  async greatestAgeMs(seconds: number): Promise<number> {
    let greatest = 0;
    for (const endsAtMs = nowMs() + seconds * 1000; nowMs() < endsAtMs; await sleep(50)) {
      const now = nowMs();
      for (const { sentAtMs } of table!.values()) greatest = Math.max(greatest, now - sentAtMs);
    }
    return greatest;
  },

  /** Waits until it holds just these rows, and gives how long that took. */
  async untilEqual(rows: [key: string, json: string][]): Promise<number> {
    const startedAtMs = nowMs();
    const expected = rows.map(([key, json]) => [key, JSON.stringify(JSON.parse(json))] as const);
    const differs = ([key, json]: readonly [string, string]): boolean =>
      JSON.stringify(table!.get(key)) !== json;
    while (table!.size !== rows.length || expected.some(differs)) {
      if (table!.error) throw table!.error;
      await sleep(20);
    }
    return nowMs() - startedAtMs;
  },
};

export type TableViewerMethods = typeof methods;
answerCalls(methods);
