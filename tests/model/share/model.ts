// What docs/share-groups.md promises about each job. A broken promise throws.

import { lockMs } from "./programs.ts";

const deliveryLimit = 5;

export class QueueModel {
  #jobs = [];
  #isOneMachine;
  /** Workers whose last poll may still acquire a job. */
  #closing = new Set();

  constructor({ machines }) {
    this.#isOneMachine = machines.length === 1;
  }

  /** Gives the new job's number. */
  written({ isValid }) {
    return this.#jobs.push({ isValid, deliveries: 0, fetchedAhead: 0, abandoned: 0 });
  }

  isValid(number) {
    return this.#jobs[number - 1].isValid;
  }

  /** The jobs that some worker must still be given. */
  due() {
    return this.#jobs.flatMap((job, index) => {
      const isOpen = job.isValid && !job.outcome && !job.holder;
      return isOpen && job.deliveries + this.#mayBeUnseen(job) < deliveryLimit ? [index + 1] : [];
    });
  }

  handed(worker, { value: number, deliveryCount }) {
    const job = this.#jobs[number - 1];
    const unseen = deliveryCount - job.deliveries - 1;
    if (!job.isValid) throw new Error(`Job ${number} was handed over, but cannot be deserialized.`);
    if (job.outcome)
      throw new Error(`Job ${number} was handed over again after its ${job.outcome}.`);
    if (job.holder && performance.now() < job.handedAt + lockMs / 2)
      throw new Error(`Job ${number} was handed over while a worker had it.`);
    if (unseen > this.#mayBeUnseen(job))
      throw new Error(`Job ${number} used ${unseen} of its deliveries unseen.`);
    Object.assign(job, {
      deliveries: deliveryCount,
      fetchedAhead: 0,
      abandoned: this.#closing.size,
      holder: worker,
      handedAt: performance.now(),
      outcome: undefined,
    });
  }

  acknowledged({ value: number }, type) {
    const outcome = type === "release" ? undefined : type;
    Object.assign(this.#jobs[number - 1], { holder: undefined, outcome });
  }

  /** The manual's two ways to use a delivery unseen: both are a worker that closes with the record. */
  closing(worker, { mayHaveFetchedAhead, hasAbandonedWait }) {
    if (hasAbandonedWait) this.#closing.add(worker);
    for (const job of this.#jobs) {
      if (job.holder === worker) job.holder = undefined;
      if (hasAbandonedWait) job.abandoned++;
      else if (mayHaveFetchedAhead) job.fetchedAhead++;
    }
  }

  closed(worker) {
    this.#closing.delete(worker);
  }

  /** A worker that starts after a record was released does not fetch it ahead again. */
  #mayBeUnseen({ fetchedAhead, abandoned }) {
    return abandoned + (this.#isOneMachine ? Math.min(fetchedAhead, 1) : fetchedAhead);
  }
}
