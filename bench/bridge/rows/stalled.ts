import { Audience, joinMs, type Kind } from "../audience.ts";
import { Child } from "../child.ts";
import type { ViewerMethods } from "../processes/viewers.ts";
import { atMost, show, type Row, type Setting } from "../row.ts";

// A megabyte a second, so that the kernel's buffers are full before the measuring starts.
const perSecond = 50;
const recordBytes = 20_000;

/** With `isFrozen`, the process that holds one viewer in ten is stopped, and its sockets go unread. */
async function watch(setting: Setting, kind: Kind, isFrozen: boolean) {
  const [tenth, seconds] = setting.isQuick ? [1, 1] : [5, 5];
  await using audience = await Audience.start(setting, kind, recordBytes);
  await using others = new Child<ViewerMethods>("viewers", setting.signal);
  await Promise.all([
    audience.join(9 * tenth),
    others.call("join", audience.source, tenth, joinMs),
  ]);
  if (isFrozen) others.freeze();
  await audience.serve(perSecond, seconds);
  const bytesBefore = await audience.liveBytes();
  const { medianMs, liveBytes } = await audience.measure(perSecond, seconds);
  return {
    medianMs,
    growthMegabytes: (liveBytes - bytesBefore) / 1e6,
    // Not times the viewers, whose queues could all hold the same buffers.
    unreadMegabytes: (seconds * perSecond * recordBytes) / 1e6,
  };
}

export const stalled: Row = {
  name: "stalled",
  title: "One viewer in ten has stopped reading",
  limitMs: 55_000,
  async *run(setting) {
    // A cache of recent records may grow in both runs, so only the difference is the stall's doing.
    const frozen = await watch(setting, "bridge", true);
    const reading = await watch(setting, "bridge", false);
    yield atMost(
      "The others' median delay",
      frozen.medianMs,
      1.25 * reading.medianMs + 1,
      "ms",
      `which is a quarter and 1 ms over the ${show(reading.medianMs, "ms")} when all read`,
    );
    yield atMost(
      "Growth of live memory, beyond that when all read",
      frozen.growthMegabytes - reading.growthMegabytes,
      frozen.unreadMegabytes / 2,
      "MB",
      "half of what one viewer left unread",
    );
    const theirs = await watch(setting, "broadcast", true);
    yield {
      what: "Broadcast",
      measured: `median ${show(theirs.medianMs, "ms")}, memory grew by ${show(theirs.growthMegabytes, "MB")}`,
    };
  },
};
