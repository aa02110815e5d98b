import { createClient, createProducer } from "isokafka";
import { expect } from "vitest";
import { brokers, readValues, uniqueName } from "../../support/kafka.ts";
import { runLoop } from "./run-loop.ts";
import { Subject } from "./subject.ts";
import { Topics } from "./topics.ts";
import { until } from "./until.ts";

const steps = {
  loop: runLoop,
  async write({ subject, topics }, { partition, count, as }) {
    await subject.beforeLogChanges();
    await topics.write(topics.pick(partition), count, as);
  },
  async seek({ subject, topics }, { partition, to }) {
    await subject.settle();
    await subject.seek(topics.pick(partition), to);
  },
  async commit({ subject, topics }, step) {
    await subject.settle();
    await subject.commit(topics.pick(step.partition), step);
  },
  pause: ({ subject, topics }, { partition }) => subject.pause(topics.pick(partition)),
  resume: ({ subject }) => subject.resume(),
  async lag({ subject, topics }) {
    await subject.settle();
    const lags = await subject.it.lag();
    const byKey = Object.fromEntries(lags.map((each) => [topics.at(each)?.key, Number(each.lag)]));
    expect(byKey).toEqual(Object.fromEntries(topics.live.map(({ key, left }) => [key, left])));
  },
  async rebalance({ subject }) {
    await subject.settle();
    subject.rebalance();
    await subject.settle();
  },
  async restart(run, { seek }) {
    // A consumer does not start without its topics.
    if (run.topics.isMissing) await steps.recreate(run, { partitions: 1 });
    await run.subject.close();
    await checkCommits(run, true);
    await run.subject.start(seek);
  },
  grow: ({ subject, topics }) => subject.changeTopics(() => topics.grow()),
  delete: ({ subject, topics }) => subject.changeTopics(() => topics.delete()),
  recreate: ({ subject, topics }, { partitions }) =>
    subject.changeTopics(() => topics.recreate(partitions)),
};

/** An automatic commit may lag, until the consumer has closed. It may never lead. */
async function checkCommits({ subject, topics }, isClosed) {
  if (subject.isReader) return;
  await until("the commits", async () => {
    const stored = await topics.admin.listGroupOffsets(subject.group);
    for (const model of topics.live) {
      const offset = Number(stored.find((each) => topics.at(each) === model)?.offset ?? 0);
      const passed = model.visible.find((each) => each >= model.furthest && each < offset);
      if (subject.isManual || isClosed) model.expectSame("The commit", offset, model.committed);
      else if (passed !== undefined) throw new Error(`A commit passed ${passed} of ${model.key}.`);
    }
    return true;
  });
}

/** Runs a program, then reads what is left, and throws at the first thing that the model does not allow. */
export async function runProgram(program, way = { brokers }) {
  const retry = { backoffMs: 5, maxBackoffMs: 50 };
  const otherClient = createClient({ brokers, retry });
  const client = createClient({
    ...way,
    retry,
    metadataMaxAgeMs: 100,
    timeouts: { unknownTopicMs: 300 },
  });
  const topics = new Topics(otherClient);
  const subject = new Subject(program, topics, client, otherClient);
  const producer = createProducer(otherClient, { transactionalId: uniqueName("copier") });
  const run = { subject, topics, producer, outputs: [] };
  try {
    await topics.create();
    for (const model of program.from === "latest" ? topics.live : [])
      model.position = model.committed = model.furthest = model.end;
    await subject.start();

    const ending = [{ op: "resume" }, { op: "loop", via: "records", actions: [] }];
    for (const step of [...program.steps, ...ending]) {
      await steps[step.op](run, step);
      if (subject.fault) throw subject.fault;
      // Looking takes time, in which a race between two steps would pass unseen.
      if (program.isEager) await checkCommits(run, false);
    }
    await subject.close();
    if (subject.fault) throw subject.fault;
    await checkCommits(run, true);
    await until("the output", async () => {
      expect(await readValues(otherClient, topics.output)).toEqual(run.outputs);
      return true;
    });
  } finally {
    await client.close({ signal: AbortSignal.abort() }).catch(() => {});
    await topics.remove();
    await otherClient.close({ signal: AbortSignal.abort() }).catch(() => {});
  }
}
