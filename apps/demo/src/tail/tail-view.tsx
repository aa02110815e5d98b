import type { VNode } from "preact";
import { useMemo } from "preact/hooks";
import { adjust, useRoute } from "../app/route.ts";
import { useSession } from "../app/session.ts";
import { columnsOf, toggleColumn } from "../records/field-list.tsx";
import { RecordDetail, type RecordPlace } from "../records/record-detail.tsx";
import { Highlights, toHighlights } from "../search/marked.tsx";
import type { TopicRow } from "../topics/load-topics.ts";
import { Button } from "../ui/controls.tsx";
import { formatBytes, formatCount, plural } from "../ui/format.ts";
import { Empty, Loading, Problem } from "../ui/states.tsx";
import { FieldChart } from "./field-chart.tsx";
import { RecordList } from "./record-list.tsx";
import { TailToolbar } from "./tail-toolbar.tsx";
import type { Tail, TailState } from "./tail.ts";
import { Throughput } from "./throughput.tsx";
import { useTail } from "./use-tail.ts";

const stateLabels: Record<TailState["name"], string> = {
  starting: "Starting",
  reading: "Live",
  paused: "Paused",
  full: "Paused, as the view is full. Resuming drops the oldest records.",
  cancelled: "Cancelled",
  failed: "Stopped",
};

/** The URL names a record as `partition-offset`. */
function parsePlace(topic: string, text = ""): RecordPlace | undefined {
  const [, partition, offset] = /^(\d{1,9})-(\d{1,18})$/.exec(text) ?? [];
  return offset ? { topic, partition: Number(partition), offset: BigInt(offset) } : undefined;
}

export function TailView({ topic }: { topic: TopicRow }): VNode {
  const route = useRoute();
  const { tail, error, restart } = useTail(route, topic.partitions.length);
  const place = parsePlace(topic.name, route.record);
  const selected = place && tail?.buffer.find(place.partition, place.offset);
  const highlights = useMemo(() => toHighlights(tail?.query.highlights ?? []), [tail]);

  return (
    <Highlights.Provider value={highlights}>
      {tail &&
        (route.chart ? <FieldChart tail={tail} field={route.chart} /> : <Throughput tail={tail} />)}
      <TailToolbar topic={topic} tail={tail} />
      <Problem error={error} onRetry={tail && restart} />
      {tail && (
        <div class="card tail">
          <div class="panes">
            <RecordList
              tail={tail}
              selected={selected}
              columns={columnsOf(route)}
              onSelect={({ partition, offset }) => adjust({ record: `${partition}-${offset}` })}
            >
              <NoRecords tail={tail} topic={topic} />
            </RecordList>
            {place && (
              <RecordDetail
                key={route.record}
                topic={topic}
                place={place}
                known={tail.buffer.at(selected ?? -1)}
              />
            )}
          </div>
          <Counts tail={tail} onRestart={restart} />
        </div>
      )}
    </Highlights.Provider>
  );
}

function Counts({ tail, onRestart }: { tail: Tail; onRestart: () => void }): VNode {
  const { state, buffer, readCount, query } = tail;
  const route = useRoute();
  const isSearching = !!query.matches && state.name === "reading" && !tail.isCaughtUp;
  const { client } = useSession();
  const { records, bytes } = buffer.limits;
  const isCutOff = state.name === "reading" && client.status === "reconnecting";
  return (
    <footer class="counts">
      <span
        class={`connection ${isCutOff ? "paused" : state.name}`}
        role="status"
        aria-label="Tail"
      >
        {isCutOff
          ? "Waiting for the connection"
          : isSearching
            ? "Searching"
            : stateLabels[state.name]}
      </span>
      {isSearching && (
        <>
          <progress aria-label="Search" value={tail.progress} />
          <Button onClick={() => tail.cancel()}>Cancel</Button>
        </>
      )}
      {state.name === "cancelled" && <Button onClick={onRestart}>Search again</Button>}
      {columnsOf(route).map((name) => (
        <button
          key={name}
          type="button"
          class="badge accent"
          aria-label={`Remove the column ${name}`}
          onClick={() => toggleColumn(route, name)}
        >
          {name} ×
        </button>
      ))}
      <span>{formatCount(buffer.length)} in view</span>
      {query.matches && <span>{formatCount(readCount)} searched</span>}
      {buffer.dropped > 0 && (
        <span
          class="badge warning"
          title={`The view holds ${formatCount(records)} records or ${formatBytes(bytes)}. The rest are still in Kafka.`}
        >
          {formatCount(buffer.dropped)} dropped from view
        </span>
      )}
    </footer>
  );
}

function NoRecords({ tail, topic }: { tail: Tail; topic: TopicRow }): VNode | null {
  const { state, query, readCount } = tail;
  if (state.name === "failed") return null;
  if (state.name === "starting" || (state.name === "reading" && !tail.isCaughtUp))
    return <Loading />;
  if (query.matches) {
    const clear = (
      <Button onClick={() => adjust({ q: "", text: "", key: "" })}>Clear the filters</Button>
    );
    return (
      <Empty icon="search" title="No record matches" action={clear}>
        Searched {plural(readCount, "record")}.{" "}
        {query.start.kind !== "earliest" && "To search them all, start from the beginning."}
      </Empty>
    );
  }
  return (
    <Empty
      icon="topics"
      title={topic.records === 0n ? "This topic is empty" : "Waiting for records"}
    >
      New records appear here as they are written.
    </Empty>
  );
}
