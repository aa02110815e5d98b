import type { VNode } from "preact";
import { adjust, useRoute, type Route } from "../app/route.ts";
import { formatPath } from "../search/parse.ts";
import { Button } from "../ui/controls.tsx";
import { fieldText, leavesOf, parsedOf } from "./fields.ts";
import type { ShownRecord } from "./record.ts";

const maxFields = 100;
const maxColumns = 8;

/** The paths of the fields that are shown as columns. */
export const columnsOf = ({ columns = "" }: Route): string[] =>
  (columns.match(/(?:"(?:[^"\\]|\\.)*"|[^,"])+/g) ?? []).slice(0, maxColumns);

export function toggleColumn(route: Route, name: string): void {
  const columns = columnsOf(route);
  const next = columns.includes(name)
    ? columns.filter((each) => each !== name)
    : [...columns, name];
  adjust({ columns: next.slice(-maxColumns).join() });
}

/** Offers each field of a JSON value as a column, and each number as a chart. */
export function FieldList({ record }: { record: ShownRecord }): VNode | null {
  const route = useRoute();
  const leaves = leavesOf(parsedOf(record, "value")).slice(0, maxFields);
  if (leaves.length === 0) return null;
  return (
    <section>
      <h3>Fields</h3>
      <ul class="fields">
        {leaves.map(([path, value]) => {
          const name = formatPath(path);
          const isCharted = route.chart === name;
          return (
            <li key={name}>
              <code>{name}</code>
              {/^-?\d+(\.\d+)?(e[+-]?\d+)?$/.test(fieldText(value)) && (
                <Button
                  icon="chart"
                  label={`Chart ${name}`}
                  isPressed={isCharted}
                  onClick={() => adjust({ chart: isCharted ? "" : name })}
                />
              )}
              <Button
                icon="column"
                label={`Show ${name} as a column`}
                isPressed={columnsOf(route).includes(name)}
                onClick={() => toggleColumn(route, name)}
              />
            </li>
          );
        })}
      </ul>
    </section>
  );
}
