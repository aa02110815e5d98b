import { createTable, type Table as KafkaTable } from "isokafka";
import type { VNode } from "preact";
import { useEffect, useMemo, useReducer, useState } from "preact/hooks";
import { adjust, useRoute } from "../app/route.ts";
import { useSession } from "../app/session.ts";
import { fromByteString, toByteString } from "../records/content.ts";
import { columnsOf } from "../records/field-list.tsx";
import { fieldText, leavesOf, parsedOf, valuesAt } from "../records/fields.ts";
import { Preview } from "../records/preview.tsx";
import type { ShownRecord } from "../records/record.ts";
import { toMatcher, type Matcher } from "../search/match.ts";
import { formatPath, parsePath, parseSearch } from "../search/parse.ts";
import { SettledInput } from "../ui/controls.tsx";
import { formatCount, plural } from "../ui/format.ts";
import { Empty, Loading, Problem } from "../ui/states.tsx";
import { Table, type Column } from "../ui/table.tsx";

const maxRows = 100_000;
const guessedColumns = 6;

interface Row extends ShownRecord {
  /** The key's bytes, one to a character. */
  id: string;
  fields?: unknown;
}

/** The latest record of each key. `version` changes whenever they have. */
function useRows(topic: string): {
  rows: Map<string, Row>;
  version: number;
  isReady: boolean;
  error: unknown;
} {
  const { client, decoder } = useSession();
  const rows = useMemo(() => new Map<string, Row>(), []);
  const [version, redraw] = useReducer<number, void>((count) => count + 1, 0);
  const [state, setState] = useState<{ isReady?: boolean; error?: unknown }>({});

  async function follow(table: KafkaTable, onChange: () => void): Promise<void> {
    for await (const { key: id, value } of table.changes()) {
      if (table.size > maxRows)
        throw new Error(`The topic has over ${formatCount(maxRows)} keys. Use isokafka table.`);
      // A table keeps no more of a record than its key and value.
      const row: Row = {
        id,
        topic,
        partition: -1,
        offset: -1n,
        timestamp: -1,
        key: fromByteString(id),
        value,
        headers: [],
      };
      row.decoded = await decoder?.decode(row);
      if (value) rows.set(id, row);
      else rows.delete(id);
      onChange();
    }
  }

  useEffect(() => {
    const table = createTable(client, { topic, key: { deserialize: toByteString } });
    let timer: ReturnType<typeof setTimeout> | undefined;
    const redrawSoon = (): void =>
      void (timer ??= setTimeout(() => ((timer = undefined), redraw()), 200 + rows.size / 100));
    Promise.all([
      follow(table, redrawSoon),
      table.ready().then(() => setState({ isReady: table.size === 0 })),
    ])
      .catch((error: unknown) => setState({ error }))
      .finally(() => void table.close());
    return () => void table.close();
  }, []);
  return { rows, version, isReady: !!state.isReady || version > 0, error: state.error };
}

function fieldColumn(name: string): Column<Row> {
  const path = parsePath(name);
  const valuesOf = (row: Row): unknown[] => valuesAt((row.fields ??= parsedOf(row, "value")), path);
  return {
    title: name,
    cell: (row) => <code>{valuesOf(row).map(fieldText).join(", ").slice(0, 200)}</code>,
    sortBy(row) {
      const [value] = valuesOf(row);
      return typeof value === "number" || typeof value === "bigint" || value === undefined
        ? value
        : fieldText(value);
    },
  };
}

/** A topic as the latest value of each key. */
export function LiveTable({ topic }: { topic: string }): VNode {
  const route = useRoute();
  const { rows, version, isReady, error } = useRows(topic);
  const found = useMemo((): { shown: Row[]; error?: unknown } => {
    try {
      const matches: Matcher = route.rows?.trim() ? toMatcher(parseSearch(route.rows)) : () => true;
      return {
        shown: [...rows.values()]
          .filter(matches)
          .sort((left, right) => (left.id < right.id ? -1 : 1)),
      };
    } catch (thrown) {
      return { shown: [], error: thrown };
    }
  }, [version, route.rows]);

  const [sample] = rows.values();
  const all = leavesOf(sample && parsedOf(sample, "value")).map(([path]) => formatPath(path));
  const names = route.columns ? columnsOf(route) : all.slice(0, guessedColumns);
  const preview = (title: string, field: "key" | "value"): Column<Row> => ({
    title,
    isMinor: field === "value" && names.length > 0,
    cell: (row) => (
      <code class="clipped">
        <Preview bytes={row[field]} decoded={row.decoded?.[field]} maxBytes={200} />
      </code>
    ),
  });
  const columns = [
    { ...preview("Key", "key"), sortBy: (row: Row) => row.decoded?.key ?? row.id },
    ...names.map(fieldColumn),
    preview("Value", "value"),
  ];

  return (
    <>
      <div class="toolbar">
        <SettledInput
          type="search"
          label="Search rows"
          shortcut="/"
          value={route.rows}
          onSettle={(value) => adjust({ rows: value })}
        />
        <span class="muted">
          {isReady && `${plural(found.shown.length, "key")}, kept up to date`}
        </span>
      </div>
      <Problem error={error ?? found.error} />
      {!isReady && !error && <Loading />}
      {isReady && found.shown.length === 0 && (
        <Empty icon="topics" title="No keys to show">
          Records without a key are left out.
        </Empty>
      )}
      {found.shown.length > 0 && (
        <Table label="Latest values" columns={columns} rows={found.shown} keyOf={({ id }) => id} />
      )}
    </>
  );
}
