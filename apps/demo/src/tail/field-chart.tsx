import type { VNode } from "preact";
import { useMemo } from "preact/hooks";
import { adjust } from "../app/route.ts";
import { parsedOf, valuesAt } from "../records/fields.ts";
import type { ShownRecord } from "../records/record.ts";
import { parsePath } from "../search/parse.ts";
import { Chart } from "../ui/chart.tsx";
import { Button } from "../ui/controls.tsx";
import type { Tail } from "./tail.ts";

const maxPoints = 1000;

/** One field of the newest records in view, against their times. */
export function FieldChart({ tail: { buffer }, field }: { tail: Tail; field: string }): VNode {
  const known = useMemo(() => new WeakMap<ShownRecord, number>(), [field]);
  const points = useMemo(() => {
    const path = parsePath(field);
    const all = buffer.newest(maxPoints).map((record): [number, number] => {
      if (!known.has(record)) {
        const [value] = valuesAt(parsedOf(record, "value"), path);
        known.set(
          record,
          ["number", "bigint", "string"].includes(typeof value) && value !== ""
            ? Number(value)
            : NaN,
        );
      }
      return [record.timestamp, known.get(record)!];
    });
    return all
      .filter(([, value]) => Number.isFinite(value))
      .sort(([left], [right]) => left - right);
  }, [buffer, buffer.end, field]);

  return (
    <section class="card measure" aria-label="Field">
      <div>
        <strong>
          {points.at(-1)?.[1].toLocaleString("en", { maximumSignificantDigits: 9 }) ?? "–"}
        </strong>
        <small>{points.length > 0 ? field : `No number in ${field}`}</small>
      </div>
      <Chart label={`${field} over time`} points={points} height={120} />
      <Button icon="close" label="Close the chart" onClick={() => adjust({ chart: "" })} />
    </section>
  );
}
