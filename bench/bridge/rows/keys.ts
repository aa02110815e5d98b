import { Child } from "../child.ts";
import { PriceWriter } from "../prices.ts";
import type { KeyViewerMethods } from "../processes/key-viewers.ts";
import type { ServerMethods } from "../processes/server.ts";
import { nowMs } from "../records.ts";
import { atMost, show, type Finding, type Row } from "../row.ts";

export const keys: Row = {
  name: "keys",
  title: "2,000 viewers with one key each, of 20,000 records a second over 20,000 keys",
  limitMs: 90_000,
  async *run(setting) {
    const { cluster, isQuick, signal } = setting;
    const [count, keyCount, seconds] = isQuick ? [20, 200, 1] : [2000, 20_000, 6];
    await using prices = await PriceWriter.create(setting, keyCount);
    await using bridge = new Child<ServerMethods>("bridge", signal);
    await using viewers = new Child<KeyViewerMethods>("key-viewers", signal);
    const { topic } = prices;
    const port = await bridge.call("listen", { brokers: cluster.brokers, topic, port: 0 });

    async function serve(time: number) {
      const [cpuMs, startedAtMs] = [await bridge.call("cpuMs"), nowMs()];
      await prices.write(keyCount, (passed) => passed >= time);
      const { deliveries, medianMs } = await viewers.call("settle", prices.written);
      const tookMs = nowMs() - startedAtMs;
      const cores = ((await bridge.call("cpuMs")) - cpuMs) / tookMs;
      return { cores, medianMs, perSecond: (deliveries * 1000) / tookMs };
    }
    async function addAndMeasure(firstKey: number) {
      await viewers.call(
        "join",
        `ws://127.0.0.1:${port}`,
        topic,
        firstKey,
        count,
        keyCount,
        prices.written,
      );
      await serve(seconds / 2);
      return serve(seconds);
    }
    const describe = (what: string, cost: Awaited<ReturnType<typeof serve>>): Finding => ({
      what,
      measured: `${show(cost.cores, "cores")}, ${show(cost.perSecond, "matches a second")}, median ${show(cost.medianMs, "ms")}`,
    });

    const first = await addAndMeasure(0);
    yield describe(`${show(count)} viewers`, first);
    yield atMost("The bridge's CPU", first.cores, 1, "cores");
    const unmatched = await addAndMeasure(keyCount);
    yield describe("As many again, whose keys never come", unmatched);
    yield atMost(
      "CPU with those",
      unmatched.cores / first.cores,
      1.15,
      "×",
      "which allows for noise",
    );
    const doubled = await addAndMeasure(count);
    yield describe("As many again, whose keys do come", doubled);
    const extra = (doubled.cores - unmatched.cores) / (doubled.perSecond - unmatched.perSecond);
    yield { what: "Each further match", measured: show(extra * 1e6, "µs") };
  },
};
