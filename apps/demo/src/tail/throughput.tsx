import type { VNode } from "preact";
import { useEffect, useState } from "preact/hooks";
import { Chart } from "../ui/chart.tsx";
import { formatBytes, formatCount } from "../ui/format.ts";
import type { Tail } from "./tail.ts";

const windowSeconds = 60;
const noRate = { records: 0, bytes: 0, points: [] as [number, number][] };

/** The new records that the tail has read in each of the last sixty seconds, whether or not they matched. */
export function Throughput({ tail }: { tail: Tail }): VNode {
  const [rate, setRate] = useState(noRate);

  useEffect(() => {
    setRate(noRate);
    let last = { ...tail.live, time: Date.now() };
    const timer = setInterval(() => {
      const now = { ...tail.live, time: Date.now() };
      const seconds = Math.max(now.time - last.time, 1) / 1000;
      const [records, bytes] = [
        (now.records - last.records) / seconds,
        (now.bytes - last.bytes) / seconds,
      ];
      last = now;
      setRate(({ points }) => ({
        records,
        bytes,
        points: [...points.slice(-windowSeconds), [now.time, records]],
      }));
    }, 1000);
    return () => clearInterval(timer);
  }, [tail]);

  return (
    <section class="card measure" aria-label="Throughput">
      <div>
        <strong>{formatCount(Math.round(rate.records))}</strong> records/s
        <small>{formatBytes(rate.bytes)}/s read</small>
      </div>
      <Chart
        label="Records a second in the last minute"
        points={rate.points}
        height={64}
        isCount
        windowMs={windowSeconds * 1000}
      />
    </section>
  );
}
