import type { VNode } from "preact";
import { useEffect, useRef, useState } from "preact/hooks";
import Plot from "uplot";
import { formatBytes, formatCount } from "../ui/format.ts";
import type { Tail } from "./tail.ts";

const windowSeconds = 60;
const chartHeight = 64;
const compact = new Intl.NumberFormat("en", { notation: "compact" });

function createChart(holder: HTMLElement): Plot {
  // Asked at each drawing, so that the chart follows the theme.
  const colour = (name: string) => (): string => getComputedStyle(holder).getPropertyValue(name);
  const options: Plot.Options = {
    width: holder.clientWidth,
    height: chartHeight,
    padding: [8, 0, 8, 0],
    legend: { show: false },
    cursor: { show: false },
    scales: {
      x: { time: false, range: [1 - windowSeconds, 0] },
      y: { range: (_plot, _least, most) => [0, Math.max(4, most * 1.1)] },
    },
    axes: [
      { show: false },
      {
        size: 40,
        space: 18,
        font: "11px system-ui, sans-serif",
        stroke: colour("--muted"),
        grid: { stroke: colour("--line"), width: 1 },
        ticks: { show: false },
        values: (_plot, ticks) => ticks.map((tick) => compact.format(tick)),
      },
    ],
    series: [
      {},
      {
        stroke: colour("--accent"),
        fill: colour("--accent-wash"),
        width: 1.5,
        points: { show: false },
      },
    ],
  };
  return new Plot(options, [[], []], holder);
}

/** What the tail has read in each of the last sixty seconds, whether or not it matched the filter. */
export function Throughput({ tail }: { tail: Tail }): VNode {
  const holder = useRef<HTMLDivElement>(null);
  const [rate, setRate] = useState({ records: 0, bytes: 0 });

  useEffect(() => {
    const element = holder.current!;
    const chart = createChart(element);
    const observer = new ResizeObserver(() =>
      chart.setSize({ width: element.clientWidth, height: chartHeight }),
    );
    observer.observe(element);

    let samples: { time: number; records: number }[] = [];
    let seconds = 0;
    let last = { ...tail.read, time: performance.now() / 1000 };
    const timer = setInterval(() => {
      const now = { ...tail.read, time: performance.now() / 1000 };
      const records = (now.records - last.records) / (now.time - last.time);
      setRate({ records, bytes: (now.bytes - last.bytes) / (now.time - last.time) });
      last = now;
      // The last records come in one burst, which would flatten all that follows it.
      if (tail.query.start.kind === "last" && ++seconds === 1) return;
      samples = [...samples.slice(1 - windowSeconds), { time: now.time, records }];
      chart.setData([
        samples.map(({ time }) => time - now.time),
        samples.map((sample) => sample.records),
      ]);
    }, 1000);

    return () => {
      clearInterval(timer);
      observer.disconnect();
      chart.destroy();
    };
  }, [tail]);

  return (
    <section class="card throughput" aria-label="Throughput">
      <div>
        <strong>{formatCount(Math.round(rate.records))}</strong> records/s
        <small>{formatBytes(rate.bytes)}/s read</small>
      </div>
      <div class="chart" role="img" aria-label="Records a second in the last minute" ref={holder} />
    </section>
  );
}
