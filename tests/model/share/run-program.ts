import { createAdmin, createClient, createProducer } from "isokafka";
import { brokers, range, uniqueName } from "../../support/kafka.ts";
import { QueueModel } from "./model.ts";
import { lockMs } from "./programs.ts";
import { Worker } from "./worker.ts";

/** What one machine may spend on jobs and pauses. After that they take no time. */
const machineBudgetMs = lockMs + 1500;
/** A request that takes this long shows that the test's own machine has stalled. */
const stallMs = lockMs / 4;

function budget() {
  let leftMs = machineBudgetMs;
  return (ms) => {
    const spentMs = Math.min(ms, leftMs);
    leftMs -= spentMs;
    return spentMs;
  };
}

/** A topic and a group of one name, with the model of them. */
async function openQueue(client, program) {
  const name = uniqueName("model-share");
  const [admin, producer] = [createAdmin(client), createProducer(client)];
  const model = new QueueModel(program);
  const failure = new AbortController();
  let { partitions } = program;
  let written = 0;
  let stalledAt = -Infinity;
  let growing = Promise.resolve();

  await admin.createTopics([{ name, partitions }]);
  const set = {
    "share.auto.offset.reset": "earliest",
    "share.record.lock.duration.ms": lockMs,
    "share.assignment.interval.ms": 0,
  };
  await admin.alterConfigs([{ resource: { type: "group", name }, set }]);

  const refused = (error) => {
    if (performance.now() > stalledAt + lockMs)
      failure.abort(new Error(`The consumer reported: ${error.message}`));
  };
  client.on("warning", ({ error }) => error.code !== "DESERIALIZATION_FAILED" && refused(error));
  client.on("request", ({ api, durationMs }) => {
    if (durationMs < stallMs || !api.startsWith("Share") || !model.hasBegun) return;
    stalledAt = performance.now();
    model.stalled();
  });

  async function write(count, invalidEvery = program.invalidEvery) {
    const messages = range(count).map(() => {
      const isValid = invalidEvery === null || (written + 1) % invalidEvery !== 0;
      written = model.written({ isValid });
      return { topic: name, partition: written % partitions, value: String(written) };
    });
    await producer.sendMany(messages);
  }

  return {
    client,
    name,
    model,
    refused,
    write,
    failed: failure.signal,
    fail: (error) => failure.abort(error),
    /** A broker gives the lowest offsets first, so a job that comes again does so before these. */
    writeToEachPartition: () => write(partitions, null),
    addPartition: () =>
      (growing = growing.then(async () => {
        await admin.addPartitions([{ topic: name, totalPartitions: partitions + 1 }]);
        partitions++;
      })),
    remove: () => admin.deleteTopics([name]),
  };
}

async function runMachine(queue, workers) {
  const spend = budget();
  for (const settings of workers) {
    const worker = new Worker(queue, settings, spend);
    for (const step of settings.steps) {
      queue.failed.throwIfAborted();
      await worker.take(step);
    }
    await worker.close();
  }
}

/** One last worker must be given every job that is still due, and no other. */
async function drain(queue) {
  await queue.writeToEachPartition();
  const settings = { acknowledge: "auto", deserializerMs: null, invalidRecords: "skip" };
  const worker = new Worker(queue, settings, () => 0);
  const loop = { unit: "batches", count: Infinity, exit: "break", jobMs: 0, slowsAt: null };
  await worker.loop({ ...loop, actions: ["accept"] }, 20_000);
  const lost = queue.model.due();
  await worker.close();
  if (lost.length > 0) throw new Error(`These jobs never arrived: ${lost.join(", ")}.`);
}

export async function runProgram(program) {
  const client = createClient({ brokers });
  try {
    const queue = await openQueue(client, program);
    await queue.write(program.jobs);
    await Promise.all(
      program.machines.map((workers) => runMachine(queue, workers).catch(queue.fail)),
    );
    if (!queue.failed.aborted) await drain(queue).catch(queue.fail);
    const failure = queue.failed.reason;
    await queue.remove();
    if (failure) throw failure;
  } finally {
    await client.close({ signal: AbortSignal.abort() }).catch(() => {});
  }
}
