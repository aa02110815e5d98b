import type { VNode } from "preact";
import { useEffect, useState } from "preact/hooks";
import { Chart } from "../ui/chart.tsx";
import { formatCount } from "../ui/format.ts";

/** An hour's worth, at the usual refresh. */
const maxPoints = 1200;

/** Kafka keeps no history of lag, so this draws what the page has seen. Each new `reading` adds a point. */
export function LagChart({ reading }: { reading: { lag: bigint | null } }): VNode | null {
  const [points, setPoints] = useState<[number, number][]>([]);
  useEffect(() => {
    if (reading.lag !== null)
      setPoints((earlier) => [...earlier.slice(1 - maxPoints), [Date.now(), Number(reading.lag)]]);
  }, [reading]);
  if (points.length === 0) return null;
  const [[firstTime, first], [lastTime, last]] = [points.at(-10) ?? points[0]!, points.at(-1)!];
  const perSecond = lastTime > firstTime ? ((last - first) / (lastTime - firstTime)) * 1000 : 0;
  const trend = `${perSecond > 0 ? "Rising" : "Falling"} by ${formatCount(Number(Math.abs(perSecond).toPrecision(2)))} a second`;
  return (
    <section class="card measure" aria-label="Lag over time">
      <div>
        <strong>{formatCount(reading.lag)}</strong> behind
        <small>{points.length === 1 ? "Measuring…" : perSecond === 0 ? "Steady" : trend}</small>
      </div>
      <Chart label="Lag since this page was opened" points={points} height={120} isCount />
    </section>
  );
}
