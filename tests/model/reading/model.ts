// What the manual promises of one partition, in the plainest terms. It knows nothing of fetches,
// buffers or requests. Offsets are numbers here.

export class PartitionModel {
  /** The offsets of the records that a reader may see, and the end of the log. */
  visible = [];
  end = 0;
  /** No record before this is due. */
  position = 0;
  /** The first record that was handed over and is not finished. */
  unfinished = undefined;
  /** A partition with no commit reads from 0, so the two need not be told apart. */
  committed = 0;
  /** A seek that no commit has covered. */
  sought = undefined;
  /** The furthest that was ever finished, which no commit may pass. */
  furthest = 0;
  /** The records handed over since the last seek or rebalance. */
  handed = [];
  isDeleted = false;

  constructor(topic, partition, generation) {
    Object.assign(this, { topic, partition, generation });
  }

  get place() {
    return { topic: this.topic, partition: this.partition };
  }

  get key() {
    return `${this.topic}:${this.partition}`;
  }

  get left() {
    return this.visible.filter((offset) => offset >= this.position).length;
  }

  /** Offsets with no record between them mean the same. */
  firstFrom(offset) {
    return this.visible.find((each) => each >= offset) ?? "the end";
  }

  expectSame(what, actual, expected) {
    if (
      this.firstFrom(actual) !== this.firstFrom(expected) ||
      (actual > this.end && !this.isDeleted)
    )
      throw new Error(`${what} of ${this.key} is ${actual}, and should be ${expected}.`);
  }

  deliver(record) {
    const offset = Number(record.offset);
    const due = this.firstFrom(this.position);
    if (offset !== due) {
      const fault = due === "the end" || offset < due ? "Repeated" : "Skipped";
      throw new Error(`${fault}: ${this.key} delivered ${offset} where ${due} was due.`);
    }
    this.unfinished ??= offset;
    this.position = offset + 1;
    this.handed.push(record);
  }

  finish() {
    this.unfinished = undefined;
    this.furthest = Math.max(this.furthest, this.position);
  }

  leaveUnfinished() {
    this.position = this.unfinished ?? this.position;
    this.unfinished = undefined;
  }

  offsetOf(target) {
    if (target === "last two") return Math.max(0, this.end - 2);
    return { earliest: 0, latest: this.end }[target] ?? target % (this.end + 1);
  }

  seek(target) {
    this.position = this.sought = this.offsetOf(target);
    this.handed = [];
    this.finish();
  }

  /** What is committed is finished. Only an explicit offset or a seek takes a commit backwards. */
  commit(next, isExplicit = false) {
    this.position = Math.max(this.position, next);
    if (this.unfinished < next) this.unfinished = next < this.position ? next : undefined;
    this.furthest = Math.max(this.furthest, next);
    if (isExplicit || this.sought !== undefined || next > this.committed) this.committed = next;
    this.sought = undefined;
  }

  commitFinished() {
    this.commit(this.unfinished ?? this.position);
  }

  abortTransaction() {
    this.position = this.sought ?? this.committed;
    this.unfinished = undefined;
  }

  /** A new claim. A seek holds if the partition has come straight back to the same consumer. */
  assign(keepsSeek) {
    if (!keepsSeek) this.sought = undefined;
    this.handed = [];
    this.abortTransaction();
  }
}
