// Random programs for a share group, as plain data. Each field shrinks towards its plainest value.

import fc from "fast-check";

export const lockMs = 4000;

/** The first value is the plainest, and the numbers beside the values are their weights. */
const weighted = (...entries) =>
  fc.constantFrom(...entries.flatMap(([value, weight]) => Array(weight).fill(value)));

const loop = fc.record({
  step: fc.constant("loop"),
  unit: weighted(["records", 3], ["batches", 1]),
  /** How many records or batches it takes. Those past 32 make the consumer fetch ahead. */
  count: weighted([1, 4], [2, 1], [7, 1], [40, 3], [70, 1], [200, 2]),
  /** A `timeout` goes on until the loop has waited in vain. */
  exit: weighted(["break", 3], ["throw", 2], ["abort", 2], ["timeout", 1]),
  jobMs: weighted([0, 4], [3, 1], [70, 2]),
  /** From this record of the loop on, each job takes 600 ms. */
  slowsAt: weighted([null, 4], [36, 1]),
  /** Taken in turn, one for each record. */
  actions: fc.array(
    weighted(["accept", 4], ["nothing", 3], ["release", 1], ["reject", 1], ["renew", 1]),
    { minLength: 1, maxLength: 4 },
  ),
});

const step = fc.oneof(
  { weight: 6, arbitrary: loop },
  {
    weight: 2,
    arbitrary: fc.record({ step: fc.constant("pause"), ms: fc.constantFrom(50, lockMs + 500) }),
  },
  {
    weight: 1,
    arbitrary: fc.record({ step: fc.constant("write"), jobs: fc.integer({ min: 1, max: 50 }) }),
  },
  { weight: 1, arbitrary: fc.record({ step: fc.constantFrom("flush", "add a partition") }) },
);

/** Leaves records waiting for longer than a lock, which steps drawn one by one seldom do. */
const restAfterFetchingAhead = fc.tuple(
  loop.map((drawn) => ({
    ...drawn,
    unit: "records",
    count: 40,
    exit: "break",
    jobMs: 0,
    slowsAt: null,
  })),
  fc.constant({ step: "pause", ms: lockMs + 500 }),
  loop,
);

/** It is created, takes its steps, and is closed. */
const worker = fc.record({
  acknowledge: fc.constantFrom("auto", "manual"),
  maxRecords: weighted([null, 4], [1, 1], [20, 1]),
  /** With a number, the deserializer is asynchronous. */
  deserializerMs: weighted([null, 4], [0, 1], [15, 1]),
  invalidRecords: fc.constantFrom("fail", "skip"),
  steps: fc.oneof(
    { weight: 2, arbitrary: fc.array(step, { minLength: 1, maxLength: 5 }) },
    { weight: 1, arbitrary: restAfterFetchingAhead },
  ),
});

export const programs = fc.record({
  partitions: fc.integer({ min: 1, max: 3 }),
  jobs: fc.constantFrom(2, 30, 100, 300, 600),
  /** Every job whose number is a multiple of this cannot be deserialized. */
  invalidEvery: weighted([null, 4], [45, 1]),
  /** Machines run side by side, and each runs its workers one after another. */
  machines: fc.array(fc.array(worker, { minLength: 1, maxLength: 4 }), {
    minLength: 1,
    maxLength: 2,
  }),
});
