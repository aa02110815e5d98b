import { createAdmin, createClient, createProducer } from "isokafka";
import { brokers, range, uniqueName } from "../../support/kafka.ts";
import { QueueModel } from "./model.ts";
import { lockMs } from "./programs.ts";
import { Worker } from "./worker.ts";

/** What one machine may spend on jobs and pauses. After that they take no time. */
const machineBudgetMs = lockMs + 1500;
/** A request that takes this long shows that the test or the broker has stalled. */
const stallMs = lockMs / 3;

const maxAttempts = 3;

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
  let growing = Promise.resolve();

  await admin.createTopics([{ name, partitions }]);
  const set = {
    "share.auto.offset.reset": "earliest",
    "share.record.lock.duration.ms": lockMs,
    "share.assignment.interval.ms": 0,
  };
  await admin.alterConfigs([{ resource: { type: "group", name }, set }]);

  const refused = (error) => failure.abort(new Error(`The consumer reported: ${error.message}`));
  client.on("warning", ({ error }) => error.code !== "DESERIALIZATION_FAILED" && refused(error));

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

async function runMachine(queue, workers, isAlone) {
  const spend = budget();
  for (const settings of workers) {
    const worker = new Worker(queue, settings, { spend, isAlone });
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
  const worker = new Worker(queue, settings, { spend: () => 0, isAlone: true });
  const loop = { unit: "batches", count: Infinity, exit: "break", jobMs: 0, slowsAt: null };
  await worker.loop({ ...loop, actions: ["accept"] });
  await worker.close();
}

async function runOnce(program, stalled) {
  const client = createClient({ brokers });
  client.on("request", ({ durationMs }) => durationMs >= stallMs && stalled());
  try {
    const queue = await openQueue(client, program);
    await queue.write(program.jobs);
    await Promise.all(
      program.machines.map((workers) =>
        runMachine(queue, workers, program.machines.length === 1).catch(queue.fail),
      ),
    );
    if (!queue.failed.aborted) await drain(queue).catch(queue.fail);
    const failure = queue.failed.reason;
    await queue.remove();
    if (failure) throw failure;
  } finally {
    await client.close({ signal: AbortSignal.abort() }).catch(() => {});
  }
}

/** No client can keep its locks through a stall, so a program that fails with one is run again. */
export async function runProgram(program) {
  for (let attempt = 1; ; attempt++) {
    let hasStalled = false;
    try {
      return await runOnce(program, () => (hasStalled = true));
    } catch (error) {
      if (!hasStalled || attempt === maxAttempts) throw error;
    }
  }
}
