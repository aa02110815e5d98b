import { Audience, joinMs } from "../audience.ts";
import { atMost, show, type Row } from "../row.ts";
import { slowLink } from "../slow-link.ts";
import { TopicWriter } from "../topic-writer.ts";

const roundTripMs = 100;
const history = { last: 50, first: 50 };

/** Records are further apart than a round trip, so that none waits for the one before. */
async function liveRoundTrips(audience: Audience, isQuick: boolean): Promise<number> {
  await audience.serve(4, 1);
  return (await audience.measure(4, isQuick ? 1 : 3)).medianMs / roundTripMs;
}

export const link: Row = {
  name: "link",
  title: "A 100 ms link, with two round trips for TCP and TLS",
  limitMs: 30_000,
  async *run(setting) {
    {
      await using audience = await Audience.start(setting, "bridge");
      const { viewers, writer, source } = audience;
      // Loads the code of both processes. It reads another topic, so the bridge holds none of the records.
      await using other = await TopicWriter.create(setting);
      for (const each of [other, writer]) await each.write(history.first + history.last);
      await viewers.call("timeFirstRecord", { ...source, topic: other.topic, history }, joinMs);
      await viewers.call("countBehind", other.written, joinMs);

      using way = await slowLink(audience.port, roundTripMs);
      const afar = { ...source, url: way.url, history };
      const firstMs = await viewers.call("timeFirstRecord", afar, joinMs);
      yield atMost("First record of the last 50", firstMs / roundTripMs, 5, "round trips");
      const live = await liveRoundTrips(audience, setting.isQuick);
      yield atMost("Sockets", way.connectionCount(), 1);
      yield atMost("A live record", live, 0.65, "round trips");
    }
    await using audience = await Audience.start(setting, "broadcast");
    using way = await slowLink(audience.port, roundTripMs);
    await audience.viewers.call("join", { ...audience.source, url: way.url }, 1, joinMs);
    const live = await liveRoundTrips(audience, setting.isQuick);
    yield { what: "Broadcast, a live record", measured: show(live, "round trips") };
  },
};
