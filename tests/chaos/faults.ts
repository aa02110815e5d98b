import { setTimeout as sleep } from "node:timers/promises";
import { FindCoordinator } from "isokafka/protocol";
import { moveLeader } from "../support/three-brokers.ts";

/** Mulberry32: the same seed gives the same faults, though not the same timing. */
export function seededRandom(seed) {
  return () => {
    seed = (seed + 0x6d2b79f5) | 0;
    let mixed = Math.imul(seed ^ (seed >>> 15), seed | 1);
    mixed ^= mixed + Math.imul(mixed ^ (mixed >>> 7), mixed | 61);
    return ((mixed ^ (mixed >>> 14)) >>> 0) / 2 ** 32;
  };
}

/** Each fault strikes, and has been undone when its promise resolves. */
export function faultsOf({ cluster, proxy, admin, topic, workers, restartBridge, random }) {
  const below = (count) => Math.floor(random() * count);
  const killAndRestart = async (node) => {
    await node.kill();
    await sleep(below(4000));
    await node.restart();
  };

  return {
    "kill a broker": () => killAndRestart(cluster.nodes[below(3)]),

    async "pause a broker"() {
      const node = cluster.nodes[below(3)];
      node.pause();
      await sleep(3500 + below(2000));
      node.resume();
    },

    async "restart a coordinator"() {
      const group = `${topic}-${["classic", "consumer", "copy", "share"][below(4)]}`;
      const reply = await admin
        .request(FindCoordinator, { coordinatorKeys: [group] })
        .catch(() => undefined);
      await killAndRestart(cluster.nodes[Math.max(reply?.coordinators[0].nodeId ?? 1, 1) - 1]);
    },

    async "move leaders"() {
      for (const [partition, nodeId] of Array.from({ length: 6 }, (_, index) => [
        index,
        1 + below(3),
      ])) {
        // A cluster that is still recovering may refuse, which costs only this one move.
        await moveLeader(admin, topic, partition, nodeId).catch(() => {});
        await sleep(200);
      }
    },

    async "drop replies"() {
      const unlucky = seededRandom(below(2 ** 30));
      const stop = proxy.intercept("*", async ({ api, forward, cut }) => {
        if (api.name === "ApiVersions" || unlucky() > 0.08) return;
        await forward();
        cut();
      });
      await sleep(3000);
      stop();
    },

    "cut the bridge": () => restartBridge(below(1500)),

    async "kill a member"() {
      workers.signal(below(workers.count), "SIGKILL");
      await sleep(1000);
    },

    async "pause a member"() {
      const slot = below(workers.count);
      workers.signal(slot, "SIGSTOP");
      await sleep(7000);
      workers.signal(slot, "SIGCONT");
    },
  };
}
