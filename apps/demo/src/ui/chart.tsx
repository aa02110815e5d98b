import type { VNode } from "preact";
import { useLayoutEffect, useRef } from "preact/hooks";
import Plot from "uplot";
import { formatTime } from "./format.ts";

interface ChartProps {
  label: string;
  /** Epoch milliseconds and a value, in order of time. */
  points: readonly (readonly [time: number, value: number])[];
  height: number;
  /** Counts start at zero. Other values fill the height. */
  isCount?: boolean;
  /** Shows this much time up to the last point, with no axis for it. */
  windowMs?: number;
}

const compact = new Intl.NumberFormat("en", { notation: "compact", maximumSignificantDigits: 5 });
const dayMs = 86_400_000;

function timeLabels(_plot: Plot, ticks: number[]): string[] {
  const spanMs = ticks.at(-1)! - ticks[0]!;
  return ticks.map((tick) =>
    formatTime(tick).slice(...(spanMs > dayMs ? [5, 16] : [11, spanMs < 10_000 ? 21 : 19])),
  );
}

function createPlot(holder: HTMLElement, { height, isCount, windowMs }: ChartProps): Plot {
  // Asked at each drawing, so that the chart follows the theme.
  const colour = (name: string) => (): string => getComputedStyle(holder).getPropertyValue(name);
  const axis = {
    font: "11px system-ui, sans-serif",
    stroke: colour("--muted"),
    ticks: { show: false },
  };
  const options: Plot.Options = {
    width: holder.clientWidth,
    height,
    ms: 1,
    padding: [8, windowMs ? 0 : 28, windowMs ? 8 : 0, 0],
    legend: { show: false },
    cursor: { show: false },
    scales: {
      x: {
        range({ data: [times] }) {
          const last = times[times.length - 1] ?? 0;
          return [Math.min(windowMs ? last : (times[0] ?? 0), last - (windowMs ?? 1000)), last];
        },
      },
      y: isCount ? { range: (_plot, _least, most) => [0, Math.max(4, most * 1.1)] } : {},
    },
    axes: [
      { ...axis, show: !windowMs, size: 24, space: 90, grid: { show: false }, values: timeLabels },
      {
        ...axis,
        size: 52,
        space: 18,
        grid: { stroke: colour("--line"), width: 1 },
        values: (_plot, ticks) => ticks.map((tick) => compact.format(tick)),
      },
    ],
    series: [
      {},
      {
        stroke: colour("--accent"),
        fill: isCount ? colour("--accent-wash") : undefined,
        width: 1.5,
        points: { show: (plot) => plot.data[0].length === 1 },
      },
    ],
  };
  return new Plot(options, [[], []], holder);
}

export function Chart(props: ChartProps): VNode {
  const { label, points, height } = props;
  const holder = useRef<HTMLDivElement>(null);
  const plot = useRef<Plot | undefined>(undefined);
  useLayoutEffect(() => {
    const element = holder.current!;
    const made = (plot.current = createPlot(element, props));
    const observer = new ResizeObserver(() => made.setSize({ width: element.clientWidth, height }));
    observer.observe(element);
    return () => {
      observer.disconnect();
      made.destroy();
    };
  }, []);
  useLayoutEffect(
    () => plot.current!.setData([points.map(([time]) => time), points.map(([, value]) => value)]),
    [points],
  );
  return (
    <div
      class="chart"
      role="img"
      aria-label={label}
      style={{ height: `${height}px` }}
      ref={holder}
    />
  );
}
