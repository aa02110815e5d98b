// One loop of a program: it checks each delivery, does the next action, and leaves in the chosen way.

import { transform } from "isokafka";
import { patienceMs } from "./until.ts";

const onPurpose = new Error("thrown by the program");

/** With no `exit` it runs until the model has nothing left to deliver. */
export async function runLoop(run, { via, actions, exit }) {
  const { subject, topics, producer, outputs } = run;
  const { it } = subject;
  if (subject.isReader ? via !== "records" : via === "transform" && !subject.isManual)
    via = "batches";
  const stop = new AbortController();
  const { signal } = stop;
  const inHand = new Set();
  let turn = 0;
  let heardAt = Date.now();
  /** The transaction that `transform` is ending, and how the model follows it. */
  let ending;

  function receive(records) {
    settleTransaction();
    const model = topics.of(records[0]);
    if (subject.paused.has(model.key)) throw new Error(`${model.key} delivered while paused.`);
    if (
      topics.all.some(
        (each) => each.key === model.key && each.generation > model.generation && each.hasDelivered,
      )
    )
      throw new Error(`${model.key} went back to a deleted topic.`);
    // A deleted topic's records need not come, and in a group may come again.
    if (model.isDeleted) model.position = Number(records[0].offset);
    for (const record of records) model.deliver(record);
    model.hasDelivered = true;
    inHand.add(model);
    heardAt = Date.now();
    return model;
  }

  function letGo(model, isFinished) {
    inHand.delete(model);
    if (isFinished || subject.isReader) model.finish();
    else model.leaveUnfinished();
  }

  const outputsOf = (records) =>
    records.map(({ topic, partition, offset, value }) => ({
      topic: topics.output,
      value: `${topic}:${partition} of ${value} at ${offset}`,
    }));

  function followTransaction(transaction, model, records, hasSought = false) {
    if (transaction.state !== "committed") return model.abortTransaction();
    outputs.push(...outputsOf(records).map(({ value }) => value));
    const next = Number(records.at(-1).offset) + 1;
    if (!hasSought) return model.commit(next);
    model.committed = next;
    if (model.firstFrom(next) === model.firstFrom(model.sought)) model.sought = undefined;
  }

  function settleTransaction() {
    if (!ending || ["open", "ending"].includes(ending.transaction.state)) return;
    const { transaction, model, records, hasSought } = ending;
    ending = undefined;
    followTransaction(transaction, model, records, hasSought);
    letGo(model, true);
  }

  async function act(action, model, records) {
    const isTransform = via === "transform";
    if (action.op === "pause") subject.pause(model);
    if (action.op === "rebalance") subject.rebalance();
    if (action.op === "recreate" && subject.isSettled && via !== "eachInParallel")
      await subject.changeTopics(() => topics.recreate(action.partitions));
    if (action.op === "seek" && !model.isDeleted) await subject.seek(model, action.to);
    if (isTransform || subject.isReader) return;

    if (action.op === "commitUnawaited" || (action.op === "commit" && action.what === "all")) {
      const isAll = action.what === "all" && subject.isSettled && via !== "eachInParallel";
      const what = { what: isAll ? "all" : "record", earlier: 0 };
      const committing = subject.commit(model, what, via === "each" ? [] : inHand);
      if (action.op === "commit") await committing;
      else committing?.catch((error) => (subject.fault ??= error));
    } else if (action.op === "commit" || action.op === "recreate") {
      // A record that is committed after its topic was made again must not count for the new one.
      await subject.commit(model, { what: "record", earlier: 0, ...action });
    } else if (action.op === "transaction" && subject.isManual && via !== "eachInParallel") {
      const transaction = await producer.beginTransaction();
      await transaction.sendMany(outputsOf(records));
      await transaction.sendOffsets(it, records.at(-1)).catch(allowRebalance);
      await (action.commits ? transaction.commit().catch(allowRebalance) : transaction.abort());
      followTransaction(transaction, model, records);
    }
  }

  /** Under the consumer protocol, a rebalance may overtake a transaction's offsets. */
  function allowRebalance(error) {
    if (!["STALE_MEMBER_EPOCH", "ILLEGAL_GENERATION", "REBALANCE_IN_PROGRESS"].includes(error.code))
      throw error;
  }

  /** Gives how to leave, after the last action. */
  async function work(records, model = receive(records)) {
    const index = turn++;
    if (actions[index]) await act(actions[index], model, records);
    if (index !== actions.length - 1) return undefined;
    if (exit === "throw") throw onPurpose;
    return exit;
  }

  async function handle(records) {
    const model = receive(records);
    try {
      const leaving = await work(records, model);
      const breaks = leaving === "break" && !via.startsWith("each");
      if (leaving && !breaks) stop.abort();
      letGo(model, !breaks);
      return breaks;
    } catch (error) {
      letGo(model, false);
      throw error;
    }
  }

  async function transformBatch(records, transaction) {
    const model = receive(records);
    const action = actions[turn];
    ending = { transaction, model, records, hasSought: action?.op === "seek" && !model.isDeleted };
    await transaction.sendMany(outputsOf(records));
    if (action?.op === "transaction" && !action.commits) await transaction.abort();
    if (await work(records, model)) ending.isLast = true;
  }

  // Leaves once nothing is due, which may also come about through a rebalance.
  let stall;
  const watch = setInterval(() => {
    const wasLast = ending?.isLast;
    settleTransaction();
    if (Date.now() - heardAt > patienceMs) {
      const due = topics.live.filter(({ left }) => left > 0);
      const list = due.map((model) => `${model.firstFrom(model.position)} of ${model.key}`);
      stall = new Error(`Never delivered: ${list.join(", ")}.`);
    }
    if (stall || subject.fault || (wasLast && !ending) || (inHand.size === 0 && subject.isDrained))
      stop.abort();
  }, 2);
  subject.beforeHook = settleTransaction;

  try {
    if (via === "transform") {
      await transform(it, producer, transformBatch, { signal });
    } else if (via.startsWith("each")) {
      const concurrency = via === "each" ? 1 : 3;
      await it.each((record) => handle([record]), { signal, concurrency });
    } else {
      for await (const item of it[via]({ signal })) if (await handle([item].flat())) break;
    }
  } catch (error) {
    if (error !== onPurpose && !(signal.aborted && error.code === "ABORTED")) throw error;
  } finally {
    clearInterval(watch);
  }
  settleTransaction();
  if (stall) throw stall;
}
