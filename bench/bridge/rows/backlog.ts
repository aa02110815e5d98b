import { Results } from "../../speed/results.ts";
import { runOnce } from "../../speed/run-once.ts";
import { setUp } from "../../speed/set-up.ts";
import { Topics } from "../../speed/topics.ts";
import type { Runner, Workload } from "../../speed/workloads.ts";
import { show, type Row } from "../row.ts";
import { needChromium } from "./chromium.ts";

/**
 * Each peer's fastest fetch size for this work, as `npm run bench` finds it. Confluent's client is left
 * out: it needs compiling, and reads several times slower than these.
 */
const fetchKibibytes: Partial<Record<Runner, number>> = {
  "kafka-ts": 128,
  platformatic: 32,
  kafkajs: 1000,
};
const peers = Object.keys(fetchKibibytes) as Runner[];

export const backlog: Row = {
  name: "backlog",
  title: "One page draining a backlog",
  limitMs: 70_000,
  prepare: (signal) => Promise.all([needChromium(signal), setUp(false, signal)]),
  async *run({ cluster, client, isQuick, signal }) {
    await needChromium(signal);
    const field = await setUp(false, signal);
    const topics = new Topics(client, signal);
    const bench = { field, cluster, topics, profileFolder: undefined, signal };
    const sends = isQuick ? 50 : 2000;
    const task = { kind: "consume", sends } as const;
    const workload: Workload = { name: "backlog", title: "Backlog", runners: peers, task };
    async function runInto(results: Results, runner: Runner): Promise<void> {
      results.add(
        workload.name,
        runner,
        await runOnce(bench, workload, runner, fetchKibibytes[runner]),
      );
    }

    // One run of each finds the best peer, and warms the broker up.
    const trials = new Results();
    for (const peer of peers) await runInto(trials, peer);
    const rival = trials.bestPeer(workload.name, "recordsPerSecond")!.runner;
    const results = new Results();
    for (let round = 0; round < (isQuick ? 1 : 3); round++)
      for (const runner of [rival, "page"] as const) await runInto(results, runner);
    await topics.remove(await topics.backlog(workload, sends));

    const rateOf = (runner: Runner): number =>
      results.of(workload.name, runner, "recordsPerSecond")!.median;
    yield {
      what: `Over TCP, the best of ${peers.join(", ")}`,
      measured: `${rival}, ${show(rateOf(rival), "records a second")}`,
    };
    const ratio = rateOf("page") / rateOf(rival);
    yield {
      what: "The page",
      measured: `${show(rateOf("page"), "records a second")}, ${show(ratio, "× that peer's")}`,
      target: { text: "faster", isMet: ratio > 1 },
    };
  },
};
