// The invariants of a fault run, over its history. Each broken one gives a line.

import { keyedByTcp } from "./traffic.ts";

const placeOf = ({ partition, offset }) => `${partition}@${offset}`;

function byPartition(entries) {
  const partitions = new Map();
  for (const entry of entries)
    (
      partitions.get(entry.partition) ?? partitions.set(entry.partition, []).get(entry.partition)
    ).push(entry);
  return partitions;
}

/** `log` is the topic as Java read it in the end. `sends` are in the order made, and their values are unique. */
function* checkWrites(log, sends) {
  const stored = new Map();
  for (const entry of log) {
    if (stored.has(entry.value))
      yield `duplicate: ${entry.value} is at ${placeOf(stored.get(entry.value))} and ${placeOf(entry)}`;
    stored.set(entry.value, entry);
  }
  const sent = new Set(sends.map(({ value }) => value));
  for (const { value } of log) if (!sent.has(value)) yield `phantom: ${value} was never sent`;

  const latest = new Map();
  for (const send of sends) {
    const found = stored.get(send.value);
    if (send.outcome === undefined) yield `unsettled: the send of ${send.value} never ended`;
    if (send.outcome === "not-written" && found)
      yield `failed but written: ${send.value} is at ${placeOf(found)}`;
    if (send.outcome === "written" && !found)
      yield `lost: ${send.value} was acknowledged at ${placeOf(send)}`;
    if (!found) continue;
    if (send.outcome === "written" && placeOf(send) !== placeOf(found))
      yield `misplaced: ${send.value} was acknowledged at ${placeOf(send)}, and is at ${placeOf(found)}`;
    const line = `${send.producer} ${found.partition}`;
    if (found.offset < (latest.get(line) ?? -1))
      yield `reordered: ${send.value} is ahead of an earlier send`;
    latest.set(line, found.offset);
  }
}

/** Each partition must be the same sequence, which leaves no room for a skip, a repeat or a disagreement. */
function* checkSame(what, expected, actual, show) {
  const [left, right] = [byPartition(expected), byPartition(actual)];
  for (const partition of new Set([...left.keys(), ...right.keys()])) {
    const [wanted, found] = [left, right].map((side) => (side.get(partition) ?? []).map(show));
    const index = [...wanted, undefined].findIndex((each, at) => each !== found[at]);
    if (index >= 0)
      yield `${what} has ${found[index] ?? "nothing"} where partition ${partition} has ${wanted[index] ?? "ended"}`;
  }
}

/** `events` are in order of time, across all of the group's members. */
function* checkGroup(name, log, events) {
  const finished = new Set();
  const owners = new Map();
  const partitions = byPartition(log);
  for (const event of events) {
    if (event.kind === "finished") finished.add(placeOf(event));
    if (event.kind === "started") {
      const passed = partitions
        .get(event.partition)
        ?.find((entry) => entry.offset < event.offset && !finished.has(placeOf(entry)));
      if (passed)
        yield `commit ahead: ${name} resumed at ${placeOf(event)} before ${placeOf(passed)} was finished`;
    }
    if (event.kind === "stale commit" && event.errorCode === 0)
      yield `stale commit: ${name} took one from generation ${event.generation}`;
    for (const partition of event.kind === "owns" ? event.partitions : []) {
      const key = `partition ${partition} in generation ${event.generation}`;
      if ((owners.get(key) ?? event.memberId) !== event.memberId)
        yield `two owners: ${name} gave ${key} to both ${owners.get(key)} and ${event.memberId}`;
      owners.set(key, event.memberId);
    }
  }
  const missed = log.find((entry) => !finished.has(placeOf(entry)));
  if (missed) yield `unprocessed: ${name} never finished ${placeOf(missed)}`;
}

/** A fault may repeat a record, but not once the broker has confirmed that it was accepted. */
function* checkShareGroup(log, events) {
  const finished = new Set(events.filter(({ kind }) => kind === "finished").map(placeOf));
  const missed = log.filter((entry) => !finished.has(placeOf(entry)));
  if (missed.length > 0)
    yield `undelivered: the share group never got ${missed.length} records, such as ${placeOf(missed[0])}`;

  const confirmed = new Map();
  for (const event of events) {
    for (const each of event.kind === "confirmed" ? event.accepted : [])
      confirmed.set(placeOf(each), each.deliveryCount);
    // A member that was paused may note an earlier delivery late, so the count says which came first.
    if (event.kind === "finished" && event.deliveryCount > confirmed.get(placeOf(event)))
      yield `redelivered: the share group got ${placeOf(event)} after a flush had confirmed its acceptance`;
  }
  if (confirmed.size === 0) yield "unconfirmed: no flush of the share group ever succeeded";
}

function* checkViews(log, filtered, table) {
  const keyed = log.filter(({ value }) => keyedByTcp.values.test(value));
  yield* checkSame(
    "filter: its reader",
    keyed,
    filtered,
    ({ offset, value }) => `${value} at ${offset}`,
  );
  const rows = new Set(table);
  for (const { value } of keyed) if (!rows.delete(value)) yield `table: it lacks ${value}`;
  for (const value of rows) yield `table: it has ${String(value)}, which the log lacks`;
}

export function check({
  log,
  sends,
  readers,
  filtered,
  table,
  groups = {},
  share,
  copy,
  errors = [],
}) {
  return [
    ...checkWrites(log, sends),
    ...Object.entries(readers).flatMap(([name, read]) => [
      ...checkSame(`reader: ${name}`, log, read, ({ offset, value }) => `${value} at ${offset}`),
    ]),
    ...Object.entries(groups).flatMap(([name, events]) => [...checkGroup(name, log, events)]),
    ...(filtered ? checkViews(log, filtered, table) : []),
    ...(share ? checkShareGroup(log, share) : []),
    ...(copy ? checkSame("copy: it", log, copy, ({ value }) => value) : []),
    ...errors.map((error) => `error: ${String(error)}`),
  ];
}
