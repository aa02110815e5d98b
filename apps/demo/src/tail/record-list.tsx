import type { ComponentChildren, VNode } from "preact";
import { useLayoutEffect, useMemo, useReducer, useRef } from "preact/hooks";
import { Button } from "../ui/controls.tsx";
import { formatTime } from "../ui/format.ts";
import { Preview } from "./preview.tsx";
import type { KeptRecord } from "./record-copier.ts";
import type { Tail } from "./tail.ts";

/** The style sheet gives rows this height. */
const rowHeight = 30;
const spareRows = 6;

interface RecordListProps {
  tail: Tail;
  /** The number that the open record has in the buffer. */
  selected: number | undefined;
  onSelect: (record: KeptRecord) => void;
  /** Shown while there are no records. */
  children: ComponentChildren;
}

/** Draws only the rows in sight. It follows the newest record until the user scrolls away. */
export function RecordList({ tail, selected, onSelect, children }: RecordListProps): VNode {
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

  function onKeyDown(event: KeyboardEvent): void {
    const page = Math.floor(height / rowHeight);
    const firstInSight = Math.ceil(view.top / rowHeight);
    const entry = view.follows ? buffer.end - 1 : firstInSight;
    const move = (step: number): void => select(selected === undefined ? entry : selected + step);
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
          {["Time", "Partition", "Offset", "Key", "Value"].map((title) => (
            <span key={title} role="columnheader">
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
              const { timestamp, partition, offset, key, value } = buffer.at(number)!;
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
                  <span role="gridcell" title={time}>
                    {time.startsWith(today) ? time.slice(11) : time.slice(0, 16)}
                  </span>
                  <span role="gridcell">{partition}</span>
                  <span role="gridcell">{String(offset)}</span>
                  <span role="gridcell">
                    <Preview bytes={key} maxBytes={80} />
                  </span>
                  <span role="gridcell">
                    <Preview bytes={value} maxBytes={300} />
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
