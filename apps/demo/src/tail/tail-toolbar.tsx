import type { VNode } from "preact";
import { useState } from "preact/hooks";
import { adjust, useRoute } from "../app/route.ts";
import { columnsOf } from "../records/field-list.tsx";
import type { TopicRow } from "../topics/load-topics.ts";
import { Button, SettledInput } from "../ui/controls.tsx";
import { formatTime } from "../ui/format.ts";
import { ExportDialog } from "./export-dialog.tsx";
import { defaultCount, searchOf, startNames, startOf } from "./tail-query.ts";
import type { Tail } from "./tail.ts";

const defaultLookBackMs = 15 * 60_000;

/** The URL holds UTC, so that a link means the same anywhere. The input shows local time. */
const toUrlTime = (time: number): string =>
  Number.isNaN(time) ? "" : new Date(time).toISOString().replace(/\.\d+/, "");

function chooseStart(from: string): void {
  const time = from === "time" ? toUrlTime(Date.now() - defaultLookBackMs) : "";
  adjust({ from, time, count: "", offset: "" });
}

export function TailToolbar({ topic, tail }: { topic: TopicRow; tail?: Tail }): VNode {
  const route = useRoute();
  const { count, offset, time = "", partition = "", key } = route;
  const from = startOf(route);
  const [isExporting, setIsExporting] = useState(false);
  const state = tail?.state.name;
  const isPaused = state === "paused" || state === "full";

  return (
    <div class="toolbar">
      <div class="joined">
        <select
          aria-label="Start from"
          value={from}
          onChange={(event) => chooseStart(event.currentTarget.value)}
        >
          {Object.entries(startNames).map(([kind, name]) => (
            <option key={kind} value={kind}>
              {name}
            </option>
          ))}
        </select>
        {(from === "last" || from === "newest") && (
          <SettledInput
            class="short"
            label={from === "last" ? "Records per partition" : "How many"}
            placeholder={defaultCount}
            value={count}
            onSettle={(value) => adjust({ from, count: value.trim() })}
          />
        )}
        {from === "offset" && (
          <SettledInput
            label="Start offset"
            placeholder="0"
            value={offset}
            onSettle={(value) => adjust({ offset: value.trim() })}
          />
        )}
        {from === "time" && (
          <SettledInput
            type="datetime-local"
            label="Start time"
            value={formatTime(Date.parse(time)).slice(0, 19).replace(" ", "T")}
            onSettle={(value) => adjust({ time: toUrlTime(Date.parse(value)) })}
          />
        )}
      </div>
      <select
        aria-label="Partition"
        value={partition}
        onChange={(event) => adjust({ partition: event.currentTarget.value })}
      >
        <option value="">All partitions</option>
        {topic.partitions.map((each) => (
          <option key={each.partition} value={String(each.partition)}>
            Partition {each.partition}
          </option>
        ))}
      </select>
      <SettledInput
        type="search"
        class="wide"
        label="Search records"
        placeholder="Search: text, city=Oslo, total>100"
        shortcut="/"
        value={searchOf(route)}
        onSettle={(value) => adjust({ q: value, text: "" })}
        onEnter={(value) => {
          const only =
            value === searchOf(route) && tail?.buffer.length === 1 && tail.buffer.newest(1)[0];
          if (only) adjust({ record: `${only.partition}-${only.offset}` });
        }}
      />
      <SettledInput label="Exact key" value={key} onSettle={(value) => adjust({ key: value })} />
      <Button
        icon={isPaused ? "play" : "pause"}
        shortcut="p"
        disabled={!isPaused && state !== "reading"}
        onClick={() => tail?.togglePause()}
      >
        {isPaused ? "Resume" : "Pause"}
      </Button>
      <Button
        icon="download"
        label="Export records"
        disabled={!tail}
        onClick={() => setIsExporting(true)}
      />
      {isExporting && tail && (
        <ExportDialog
          tail={tail}
          columns={columnsOf(route)}
          onClose={() => setIsExporting(false)}
        />
      )}
    </div>
  );
}
