export const tasks = [
  "send 1,000",
  "send 1,000, 8 at once",
  "send one",
  "eachBatch",
  "eachMessage",
] as const;

export interface Job {
  task: (typeof tasks)[number];
  /** The module to import as kafkajs. */
  libraryUrl: string;
  broker: string;
  topic: string;
  count: number;
}

export interface Result {
  perSecond: number;
  /** The most that the process held, and what it held before it loaded the library. */
  peakBytes: number;
  idleBytes: number;
}
