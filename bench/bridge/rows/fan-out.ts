import { costOf, describeCost, type Load } from "../audience.ts";
import { atMost, type Finding, type Row, type Setting } from "../row.ts";

async function* compare(
  setting: Setting,
  load: Load,
  targets: { cpuShare: number; brokerConnections?: number },
): AsyncIterable<Finding> {
  const { cpuShare, brokerConnections } = targets;
  const theirs = await costOf(setting, "broadcast", load);
  yield describeCost("Broadcast", theirs);
  const ours = await costOf(setting, "bridge", load);
  yield describeCost("Bridge", ours);
  if (brokerConnections)
    yield atMost("Broker connections", ours.brokerConnections, brokerConnections);
  const unit = "× the broadcast's";
  yield atMost("CPU a delivery", ours.cpuMicroseconds / theirs.cpuMicroseconds, cpuShare, unit);
  yield atMost("Median delay", ours.medianMs / theirs.medianMs, 1.5, unit);
}

export const wide: Row = {
  name: "wide",
  title: "1,000 viewers, 5 records a second",
  limitMs: 60_000,
  run(setting) {
    const load = { viewers: setting.isQuick ? 20 : 1000, perSecond: 5 };
    return compare(setting, load, { cpuShare: 1, brokerConnections: 10 });
  },
};

export const busy: Row = {
  name: "busy",
  title: "100 viewers, 500 records a second",
  limitMs: 45_000,
  run: (setting) =>
    compare(setting, { viewers: setting.isQuick ? 5 : 100, perSecond: 500 }, { cpuShare: 0.25 }),
};
