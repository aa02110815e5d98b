// Random programs for a reader or a consumer, as plain data. Small numbers pick among whatever exists
// when a step runs, so that a program still makes sense when steps are shrunk away.

import fc from "fast-check";

const pick = fc.nat(11);
const weighted = (...pairs) =>
  fc.oneof(...pairs.map(([weight, arbitrary]) => ({ weight, arbitrary })));
const step = (op, fields = {}) =>
  fc.record({ op: fc.constant(op), ...fields }, { noNullPrototype: true });

/** A number picks an offset. */
const seekTarget = fc.oneof(pick, fc.constantFrom("earliest", "latest", "last two"));

/** What the program does with the record or batch in its hands. */
const action = weighted(
  [5, step("nothing")],
  [2, step("commit", { what: fc.constantFrom("all", "record", "offset"), earlier: fc.nat(2) })],
  [1, step("commitUnawaited")],
  [4, step("transaction", { commits: fc.boolean() })],
  [2, step("seek", { to: seekTarget })],
  [1, step("pause")],
  [1, step("rebalance")],
  [1, step("recreate", { partitions: fc.integer({ min: 1, max: 2 }) })],
);

const loop = step("loop", {
  via: fc.constantFrom("records", "batches", "each", "eachInParallel", "transform"),
  actions: fc.array(action, { minLength: 1, maxLength: 4 }),
  exit: fc.constantFrom("break", "throw", "abort"),
});

const anyStep = weighted(
  [10, loop],
  [
    4,
    step("write", {
      partition: pick,
      count: fc.integer({ min: 1, max: 4 }),
      as: fc.constantFrom("plain", "committed", "aborted"),
    }),
  ],
  [3, step("seek", { partition: pick, to: seekTarget })],
  [
    2,
    step("commit", {
      partition: pick,
      what: fc.constantFrom("all", "record", "offset"),
      earlier: fc.nat(2),
    }),
  ],
  [1, step("pause", { partition: pick })],
  [1, step("resume")],
  [1, step("lag")],
  [1, step("rebalance")],
  [2, step("restart", { seek: fc.option(seekTarget, { freq: 2 }) })],
  [1, step("grow")],
  [1, step("delete")],
  [1, step("recreate", { partitions: fc.integer({ min: 1, max: 2 }) })],
);

export const programsFor = (protocol) =>
  fc.record(
    {
      protocol: fc.constant(protocol),
      commit: fc.constantFrom("manual", "manual", "auto"),
      from: fc.constantFrom("earliest", "earliest", "latest"),
      /** Whether commits in the background come between the program's steps, or never. */
      isEager: fc.boolean(),
      hasSlowDeserializer: fc.boolean(),
      steps: fc.array(anyStep, { minLength: 1, maxLength: 14, size: "max" }),
    },
    { noNullPrototype: true },
  );
