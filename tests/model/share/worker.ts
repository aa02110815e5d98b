// Takes one worker's steps on a real share consumer, and tells the model what happens.

import { setTimeout as sleep } from "node:timers/promises";
import { createShareConsumer, text } from "isokafka";

const recordsBeforeFetchingAhead = 32;
const slowJobMs = 600;
/** How long a loop waits with no job due, with one that another worker may have, and with one that must come. */
const waitMs = { nothingDue: 150, shared: 1500, alone: 15_000 };
const thrownByLoop = new Error("The job failed.");

export class Worker {
  #queue;
  #spend;
  #isAlone;
  #isAuto;
  #consumer;
  #mayHaveFetchedAhead = false;
  #hasAbandonedWait = false;

  /** `spend` gives how much of a wait the machine can still afford, which keeps programs short. */
  constructor(
    queue,
    { acknowledge, maxRecords, deserializerMs, invalidRecords },
    { spend, isAlone },
  ) {
    const parse = (bytes, context) => {
      const number = Number(text.deserialize(bytes, context));
      if (!queue.model.isValid(number)) throw new Error(`Job ${number} is invalid.`);
      return number;
    };
    const parseLater = async (bytes, context) => {
      await wait(spend(deserializerMs));
      return parse(bytes, context);
    };
    this.#queue = queue;
    this.#spend = spend;
    this.#isAlone = isAlone;
    this.#isAuto = acknowledge === "auto";
    this.#consumer = createShareConsumer(queue.client, {
      group: queue.name,
      topics: queue.name,
      value: { deserialize: deserializerMs === null ? parse : parseLater },
      maxWaitMs: 100,
      maxRecords: maxRecords ?? undefined,
      acknowledge,
      invalidRecords,
    });
  }

  async take(step) {
    if (step.step === "loop") await this.loop(step);
    else if (step.step === "pause") await wait(this.#spend(step.ms));
    else if (step.step === "write") await this.#queue.write(step.jobs);
    else if (step.step === "flush") await this.#consumer.flush().catch(this.#queue.refused);
    else await this.#queue.addPartition();
  }

  async close() {
    this.#queue.model.closing(this, {
      mayHaveFetchedAhead: this.#mayHaveFetchedAhead,
      hasAbandonedWait: this.#hasAbandonedWait,
    });
    await this.#consumer.close().catch(this.#queue.refused);
    this.#queue.model.closed(this);
  }

  async loop({ unit, count, exit, jobMs, slowsAt, actions }) {
    const { model, fail, failed } = this.#queue;
    const isOver = (taken) => exit !== "timeout" && (taken >= count || model.due().length === 0);
    if (isOver(0)) return;
    const controller = new AbortController();
    const giveUp = () => {
      this.#hasAbandonedWait = true;
      controller.abort();
    };
    const failLost = () => fail(new Error(`These jobs never arrived: ${model.due().join(", ")}.`));
    const startWaiting = () => {
      if (model.due().length === 0) return setTimeout(giveUp, waitMs.nothingDue);
      return this.#isAlone ? setTimeout(failLost, waitMs.alone) : setTimeout(giveUp, waitMs.shared);
    };
    let timer = startWaiting();
    let taken = 0;
    let handed = 0;
    try {
      const signal = AbortSignal.any([controller.signal, failed]);
      for await (const item of this.#consumer[unit]({ signal })) {
        clearTimeout(timer);
        const records = [item].flat();
        const eachMs =
          slowsAt !== null && unit === "records" && taken >= slowsAt ? slowJobMs : jobMs;
        const chosen = records.map(() => actions[handed++ % actions.length]);
        const open = await this.#work(records, chosen, eachMs);
        this.#mayHaveFetchedAhead ||= unit === "records" && taken >= recordsBeforeFetchingAhead;
        const isLast = isOver(++taken);
        const leaves = isLast && exit !== "abort";
        if (this.#isAuto)
          for (const record of open) model.acknowledged(record, leaves ? "release" : "accept");
        if (leaves && exit === "throw") throw thrownByLoop;
        if (leaves) break;
        if (isLast) controller.abort();
        else timer = startWaiting();
      }
    } catch (error) {
      failed.throwIfAborted();
      const isAbort = controller.signal.aborted && error.code === "ABORTED";
      const isInvalid = error.cause?.message?.endsWith("is invalid.");
      if (error !== thrownByLoop && !isAbort && !isInvalid) throw error;
      // The error may have ended a wait.
      this.#hasAbandonedWait ||= isInvalid;
    } finally {
      clearTimeout(timer);
    }
  }

  /** Gives the records that it did not acknowledge. */
  async #work(records, actions, eachMs) {
    const { model, refused } = this.#queue;
    for (const record of records) model.handed(this, record);
    await wait(this.#spend(eachMs * records.length));
    const renewed = records.filter((_, index) => actions[index] === "renew");
    await Promise.all(renewed.map((record) => this.#consumer.renew(record).catch(refused)));
    return records.filter((record, index) => {
      const type = actions[index] === "renew" ? "accept" : actions[index];
      if (type === "nothing") return true;
      model.acknowledged(record, type);
      this.#consumer[type](record);
      return false;
    });
  }
}

const wait = (ms) => (ms > 0 ? sleep(ms) : undefined);
