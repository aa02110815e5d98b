import type { ComponentChildren, VNode } from "preact";
import { useLayoutEffect, useMemo, useReducer, useRef } from "preact/hooks";
import { useShortcut } from "../app/use-shortcut.ts";
import { cellOf } from "../records/fields.ts";
import { Preview } from "../records/preview.tsx";
import { Marked } from "../search/marked.tsx";
import { parsePath } from "../search/parse.ts";
import { Button } from "../ui/controls.tsx";
import { formatTime, formatZone, formatZonedTime } from "../ui/format.ts";
import type { ShownRecord } from "../records/record.ts";
import type { Tail } from "./tail.ts";

/** The style sheet gives rows this height. */
const rowHeight = 30;
const spareRows = 6;

interface RecordListProps {
  tail: Tail;
  /** The number that the open record has in the buffer. */
  selected: number | undefined;
  /** Paths of the value's fields. */
  columns: string[];
  onSelect: (record: ShownRecord) => void;
  /** Shown while there are no records. */
  children: ComponentChildren;
}

/** Draws only the rows in sight. It follows the newest record until the user scrolls away. */
export function RecordList({
  tail,
  selected,
  columns,
  onSelect,
  children,
}: RecordListProps): VNode {
  const { buffer } = tail;
  const scroller = useRef<HTMLDivElement>(null);
  const [, render] = useReducer<number, void>((count) => count + 1, 0);
  // `top` counts dropped rows too, so that what is in sight stays there as older rows go.
  const view = useMemo(() => ({ follows: !tail.isLookingBack, top: 0, scrollTop: 0 }), [tail]);

  const height = scroller.current?.clientHeight ?? 0;
  const floor = buffer.dropped * rowHeight;
  const ceiling = Math.max(floor, buffer.end * rowHeight - height);
  view.top = view.follows ? ceiling : Math.min(Math.max(view.top, floor), ceiling);

  useLayoutEffect(() => {
    const element = scroller.current!;
    // Setting it when nothing has moved would cut short a scroll that is under way.
    if (Math.abs(view.scrollTop - (view.top - floor)) < 1) return;
    element.scrollTop = view.top - floor;
    view.scrollTop = element.scrollTop;
  });
  useLayoutEffect(() => {
    const observer = new ResizeObserver(() => render());
    observer.observe(scroller.current!);
    return () => observer.disconnect();
  }, []);

  function onScroll(): void {
    const { scrollTop, scrollHeight, clientHeight } = scroller.current!;
    if (scrollTop === view.scrollTop) return;
    view.scrollTop = scrollTop;
    view.top = floor + scrollTop;
    view.follows = scrollHeight - clientHeight - scrollTop < 2;
    render();
  }

  function select(wanted: number): void {
    const number = Math.min(Math.max(wanted, buffer.dropped), buffer.end - 1);
    const record = buffer.at(number);
    if (!record) return;
    view.follows = false;
    view.top = Math.max(Math.min(view.top, number * rowHeight), (number + 1) * rowHeight - height);
    onSelect(record);
    render();
  }

  function follow(): void {
    view.follows = true;
    render();
  }

  function move(step: number): void {
    const entry = view.follows ? buffer.end - 1 : Math.ceil(view.top / rowHeight);
    select(selected === undefined ? entry : selected + step);
  }

  // Wherever the focus is. The list then takes it, so that its other keys work too.
  function enter(step: number): void {
    move(step);
    scroller.current!.parentElement!.focus();
  }
  useShortcut("ArrowUp", () => enter(-1));
  useShortcut("ArrowDown", () => enter(1));

  function onKeyDown(event: KeyboardEvent): void {
    const page = Math.floor(height / rowHeight);
    const actions: Record<string, () => void> = {
      ArrowUp: () => move(-1),
      ArrowDown: () => move(1),
      PageUp: () => move(-page),
      PageDown: () => move(page),
      Enter: () => move(0),
      Home: () => select(buffer.dropped),
      End: () => {
        select(buffer.end - 1);
        follow();
      },
    };
    if (!actions[event.key]) return;
    event.preventDefault();
    actions[event.key]!();
  }

  const first = Math.max(buffer.dropped, Math.floor(view.top / rowHeight) - spareRows);
  const end = Math.min(buffer.end, Math.ceil((view.top + height) / rowHeight) + spareRows);
  const numbers = Array.from({ length: end - first }, (_, index) => first + index);
  const paths = columns.map(parsePath);
  const today = formatTime(Date.now()).slice(0, 11);

  return (
    <div class="records">
      <div
        class="grid"
        role="grid"
        aria-label="Records"
        aria-rowcount={buffer.length + 1}
        aria-activedescendant={numbers.includes(selected!) ? `record-${selected}` : undefined}
        tabIndex={0}
        onKeyDown={onKeyDown}
      >
        <div class="row heading" role="row" aria-rowindex={1}>
          {[
            `Time (${formatZone(Date.now())})`,
            "Partition",
            "Offset",
            "Key",
            ...columns,
            "Value",
          ].map((title) => (
            <span role="columnheader" title={title}>
              {title}
            </span>
          ))}
        </div>
        <div class="scroller" role="rowgroup" tabIndex={-1} ref={scroller} onScroll={onScroll}>
          <div
            role="presentation"
            style={{
              height: `${buffer.length * rowHeight}px`,
              paddingTop: `${(first - buffer.dropped) * rowHeight}px`,
            }}
          >
            {/* No keys: at speed every row is new, and reusing the elements costs far less. */}
            {numbers.map((number) => {
              const record = buffer.at(number)!;
              const { timestamp, partition, offset, key, value, decoded } = record;
              const time = formatTime(timestamp);
              return (
                <div
                  id={`record-${number}`}
                  class="row"
                  role="row"
                  aria-rowindex={number - buffer.dropped + 2}
                  aria-selected={number === selected}
                  onMouseDown={() => select(number)}
                >
                  <span role="gridcell" title={formatZonedTime(timestamp)}>
                    {time.startsWith(today) ? time.slice(11) : time.slice(0, 16)}
                  </span>
                  <span role="gridcell">{partition}</span>
                  <span role="gridcell">{String(offset)}</span>
                  <span role="gridcell">
                    <Preview bytes={key} decoded={decoded?.key} maxBytes={80} />
                  </span>
                  {paths.map((path) => (
                    <span role="gridcell">
                      <Marked text={cellOf(record, path).slice(0, 80)} />
                    </span>
                  ))}
                  <span role="gridcell">
                    <Preview bytes={value} decoded={decoded?.value} maxBytes={300} seeksMatch />
                  </span>
                </div>
              );
            })}
          </div>
        </div>
      </div>
      {buffer.length === 0 && children}
      {view.top < ceiling && (
        <div class="to-newest">
          <Button icon="down" onClick={follow}>
            Newest
          </Button>
        </div>
      )}
    </div>
  );
}
