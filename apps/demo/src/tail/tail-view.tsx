import type { VNode } from "preact";
import { adjust, useRoute } from "../app/route.ts";
import { useSession } from "../app/session.ts";
import type { TopicRow } from "../topics/load-topics.ts";
import { Button } from "../ui/controls.tsx";
import { formatBytes, formatCount, plural } from "../ui/format.ts";
import { Empty, Loading, Problem } from "../ui/states.tsx";
import { RecordDetail, type RecordPlace } from "./record-detail.tsx";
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

  return (
    <>
      {tail && <Throughput tail={tail} />}
      <TailToolbar topic={topic} tail={tail} />
      <Problem error={error} onRetry={tail && restart} />
      {tail && (
        <div class="card tail">
          <div class="panes">
            <RecordList
              tail={tail}
              selected={selected}
              onSelect={({ partition, offset }) => adjust({ record: `${partition}-${offset}` })}
            >
              <NoRecords tail={tail} topic={topic} />
            </RecordList>
            {place && (
              <RecordDetail
                key={route.record}
                place={place}
                known={tail.buffer.at(selected ?? -1)}
              />
            )}
          </div>
          <Counts tail={tail} />
        </div>
      )}
    </>
  );
}

function Counts({ tail: { state, buffer, read, query } }: { tail: Tail }): VNode {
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
        {isCutOff ? "Waiting for the connection" : stateLabels[state.name]}
      </span>
      <span>{formatCount(buffer.length)} in view</span>
      {(query.text || query.key) && <span>{formatCount(read.records)} searched</span>}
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
  const { state, query, read } = tail;
  if (state.name === "failed") return null;
  if (state.name === "starting") return <Loading />;
  if (query.text || query.key) {
    const clear = <Button onClick={() => adjust({ text: "", key: "" })}>Clear the filters</Button>;
    return (
      <Empty icon="search" title="No record matches" action={clear}>
        Searched {plural(read.records, "record")} so far. To search them all, start from the
        beginning.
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
