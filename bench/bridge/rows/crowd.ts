import { Audience, costOf, describeCost } from "../audience.ts";
import { connectionsTo } from "../broker-load.ts";
import { nowMs } from "../records.ts";
import { atMost, show, type Row, type Setting } from "../row.ts";

const crowdIn = ({ isQuick }: Setting): number => (isQuick ? 50 : 10_000);

/** In percent of a core. An almost idle broker's own housekeeping varies by about this much. */
const brokerSlackPercent = 2;

export const crowd: Row = {
  name: "crowd",
  title: "10,000 viewers on one process, 1 record a second",
  limitMs: 85_000,
  async *run(setting) {
    const viewers = crowdIn(setting);
    const many = await costOf(setting, "bridge", { viewers, perSecond: 1 });
    yield describeCost("Bridge", many);
    // `costOf` throws otherwise.
    yield {
      what: "Served in order",
      measured: show(viewers),
      target: { text: "all", isMet: true },
    };

    // Second, so that a broker that is still warming up cannot flatter the crowd.
    const one = await costOf(setting, "bridge", { viewers: 1, perSecond: 1 });
    const bytesEach = (many.liveBytes - one.liveBytes) / (viewers - 1);
    yield atMost("Live memory a viewer", bytesEach / 1000, 20, "kB");
    yield atMost(
      "The broker's CPU",
      many.brokerCpuPercent,
      one.brokerCpuPercent + brokerSlackPercent,
      "% of a core",
      `which is ${brokerSlackPercent} over that with one viewer`,
    );
    yield describeCost("Broadcast", await costOf(setting, "broadcast", { viewers, perSecond: 1 }));
  },
};

const backWithinSeconds = 20;
/** Past the target, so that a near miss has a figure. */
const giveUpSeconds = 25;

/** The broadcast server is left out, since its viewers cannot resume. */
export const restart: Row = {
  name: "restart",
  title: "That bridge killed and restarted",
  limitMs: 70_000,
  async *run(setting) {
    await using audience = await Audience.start(setting, "bridge");
    const { viewers, writer } = audience;
    await audience.join(crowdIn(setting));
    await audience.serve(1, 1);

    const killedAtMs = nowMs();
    const secondsSince = (): number => (nowMs() - killedAtMs) / 1000;
    await audience.killServer();
    // Written while there is no bridge, so only a viewer that is back and has resumed can have it.
    await writer.write(1);
    const missed = writer.written;
    await audience.startServer();

    let backSeconds: number | undefined;
    let peakConnections = 0;
    async function untilBack(): Promise<number> {
      try {
        return await viewers.call("countBehind", missed, (giveUpSeconds - secondsSince()) * 1000);
      } finally {
        backSeconds = secondsSince();
      }
    }
    async function writeAndCount(): Promise<void> {
      do {
        const port = setting.cluster.nodes[0]!.port;
        const [connections] = await Promise.all([connectionsTo(port), writer.write(1, 1)]);
        peakConnections = Math.max(peakConnections, connections);
      } while (backSeconds === undefined);
    }
    const [behind] = await Promise.all([untilBack(), writeAndCount()]);

    const what = "All back with no gap or repeat";
    if (behind > 0) {
      const target = { text: `at most ${backWithinSeconds} s`, isMet: false };
      yield { what, measured: `${behind} still away after ${giveUpSeconds} s`, target };
    } else {
      // A repeat would show only in the records that follow.
      const { brokerConnections } = await audience.measure(1, 1);
      peakConnections = Math.max(peakConnections, brokerConnections);
      yield atMost(what, backSeconds!, backWithinSeconds, "s");
    }
    yield atMost("Broker connections, the most of a count each second", peakConnections, 10);
  },
};
