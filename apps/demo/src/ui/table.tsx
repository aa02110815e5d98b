import type { ComponentChildren, VNode } from "preact";
import { useState } from "preact/hooks";
import { Button } from "./controls.tsx";
import { formatCount } from "./format.ts";

type Sortable = string | number | bigint | null | undefined;

export interface Column<Row> {
  title: string;
  cell: (row: Row) => ComponentChildren;
  /** Makes its heading a button that sorts. */
  sortBy?: (row: Row) => Sortable;
  isNumber?: boolean;
  /** It holds buttons, and its title is only for screen readers. */
  isAction?: boolean;
  /** Left out on a narrow screen. */
  isMinor?: boolean;
}

interface TableProps<Row> {
  label: string;
  columns: Column<Row>[];
  rows: readonly Row[];
  keyOf: (row: Row) => string | number;
}

const rowsPerStep = 200;

const collator = new Intl.Collator("en", { numeric: true });

/** What is not known comes last, either way. */
function sorted<Row>(rows: readonly Row[], sortBy: (row: Row) => Sortable, sign: number): Row[] {
  function compare(left: Sortable, right: Sortable): number {
    if (left === null || left === undefined || right === null || right === undefined)
      return Number((left ?? null) === null) - Number((right ?? null) === null);
    if (typeof left === "string" || typeof right === "string")
      return sign * collator.compare(String(left), String(right));
    return sign * (Number(left > right) - Number(left < right));
  }
  const keyed = rows.map((row) => [sortBy(row), row] as const);
  return keyed.sort(([left], [right]) => compare(left, right)).map(([, row]) => row);
}

export function Table<Row>({ label, columns, rows: given, keyOf }: TableProps<Row>): VNode {
  const [limit, setLimit] = useState(rowsPerStep);
  const [order, setOrder] = useState<{ title: string; isDescending: boolean }>();
  const sortBy = columns.find(({ title }) => title === order?.title)?.sortBy;
  const rows = sortBy ? sorted(given, sortBy, order!.isDescending ? -1 : 1) : given;
  const classOf = ({ isNumber, isMinor, isAction }: Column<Row>): string =>
    `${isNumber ? "number" : ""} ${isMinor ? "minor" : ""} ${isAction ? "action" : ""}`;

  function heading(column: Column<Row>): VNode {
    const { title, isNumber = false, isAction } = column;
    const own = order?.title === title ? order : undefined;
    const sort = (): void => setOrder({ title, isDescending: own ? !own.isDescending : isNumber });
    return (
      <th
        key={title}
        scope="col"
        class={classOf(column)}
        aria-sort={own && (own.isDescending ? "descending" : "ascending")}
      >
        {column.sortBy ? (
          <button type="button" onClick={sort}>
            {title}
          </button>
        ) : (
          <span class={isAction ? "unseen" : undefined}>{title}</span>
        )}
      </th>
    );
  }

  return (
    <div class="card table">
      <table aria-label={label}>
        <thead>
          <tr>{columns.map(heading)}</tr>
        </thead>
        <tbody>
          {rows.slice(0, limit).map((row) => (
            <tr key={keyOf(row)}>
              {columns.map((column) => (
                <td key={column.title} class={classOf(column)}>
                  {column.cell(row)}
                </td>
              ))}
            </tr>
          ))}
        </tbody>
      </table>
      {rows.length > limit && (
        <footer>
          {formatCount(limit)} of {formatCount(rows.length)}
          <Button onClick={() => setLimit(limit + rowsPerStep)}>Show more</Button>
        </footer>
      )}
    </div>
  );
}
