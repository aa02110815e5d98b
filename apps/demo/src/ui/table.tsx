import type { ComponentChildren, VNode } from "preact";
import { useState } from "preact/hooks";
import { Button } from "./controls.tsx";
import { formatCount } from "./format.ts";

export interface Column<Row> {
  title: string;
  cell: (row: Row) => ComponentChildren;
  isNumber?: boolean;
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

export function Table<Row>({ label, columns, rows, keyOf }: TableProps<Row>): VNode {
  const [limit, setLimit] = useState(rowsPerStep);
  const classOf = ({ isNumber, isMinor }: Column<Row>): string =>
    `${isNumber ? "number" : ""} ${isMinor ? "minor" : ""}`;
  return (
    <div class="card table">
      <table aria-label={label}>
        <thead>
          <tr>
            {columns.map((column) => (
              <th key={column.title} scope="col" class={classOf(column)}>
                {column.title}
              </th>
            ))}
          </tr>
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
