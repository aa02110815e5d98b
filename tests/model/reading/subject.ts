// The reader or consumer under test. Each method does something to it, and the same to the model.

import { setImmediate as nextTurn } from "node:timers/promises";
import { createConsumer, createReader, refreshMetadata, text } from "isokafka";
import { uniqueName } from "../../support/kafka.ts";
import { until } from "./until.ts";

const protocols = {
  eager: { heartbeatIntervalMs: 30, assignors: ["round-robin"] },
  cooperative: { heartbeatIntervalMs: 30, assignors: ["cooperative-sticky"] },
  consumer: { protocol: "consumer" },
};

export class Subject {
  group = uniqueName("group");
  /** Keys of partitions. A pause goes by name, and so outlives a topic. */
  paused = new Set();
  /** What a hook found wrong. */
  fault = undefined;
  /** Called before a hook changes the model. */
  beforeHook = () => {};
  #visit = Promise.resolve();
  #isVisited = false;
  #visited = new Set();
  /** What `onAssigned` has told of and `onRevoked` has not: by key, the model at the time. */
  #owned = new Map();
  #hasTopicsChanged = false;

  constructor(program, topics, client, otherClient) {
    Object.assign(this, { program, topics, client, otherClient });
    this.isReader = program.protocol === "reader";
    this.isManual = !this.isReader && program.commit === "manual";
  }

  get isDrained() {
    return this.topics.live.every((model) => model.left === 0 || this.paused.has(model.key));
  }

  async start(seek) {
    const { hasSlowDeserializer, from, commit, isEager } = this.program;
    const slowly = { deserialize: (bytes) => nextTurn(text.deserialize(bytes)) };
    const common = { topics: this.topics.names, from, maxWaitMs: 20 };
    const value = hasSlowDeserializer ? slowly : text;
    this.options = { ...common, ...protocols[this.program.protocol], group: this.group };
    this.paused.clear();
    this.#owned.clear();
    this.it = this.isReader
      ? createReader(this.client, { ...common, value, from: this.positions ?? from })
      : createConsumer(this.client, {
          ...this.options,
          value,
          commit,
          commitIntervalMs: isEager ? 10 : 600_000,
          onAssigned: (places) => this.#inHook(() => this.#assigned(places)),
          onRevoked: (places) => this.#inHook(() => this.#revoked(places)),
        });
    for (const model of this.topics.live) {
      if (!this.isReader) model.assign(false);
      if (typeof seek === "string") model.seek(seek);
    }
    if (typeof seek === "string") this.it.seek(landmarkOf(seek));
    if (typeof seek === "number") this.#seek(this.topics.pick(seek), seek);
    await this.it.ready();
  }

  async close() {
    await this.#visit;
    if (this.isReader) {
      await this.settle();
      await this.it.ready();
      // A position does not say which topic of that name it is in.
      this.positions = (await this.it.lag()).map(({ topic, partition, offset }) => ({
        topic,
        partition,
        offset,
      }));
    }
    await this.it.close();
  }

  /** "latest" is worked out some time after its seek, and must be before the log changes. */
  async beforeLogChanges() {
    if (!this.hasLandmark) return;
    await until("a seek to find its offset", async () => {
      if (this.isReader) await this.it.ready();
      return (
        this.hasLandmark.isDeleted ||
        this.it.position(this.hasLandmark.place) !== undefined ||
        !this.#holds(this.hasLandmark)
      );
    });
    this.hasLandmark = undefined;
  }

  async changeTopics(change) {
    await this.#visit;
    await this.beforeLogChanges();
    this.#hasTopicsChanged = true;
    await change();
  }

  /** Waits until it has heard of every change to the topics, and is alone in its group. */
  async settle() {
    await this.#visit;
    if (!this.#hasTopicsChanged) return;
    await refreshMetadata(this.client, this.topics.names);
    await until("the partitions to be taken on", async () => {
      await this.it.ready();
      return this.topics.live.every((model) => this.#holds(model));
    });
    this.#hasTopicsChanged = false;
  }

  /** For a partition that it is known to hold. */
  async seek(model, target) {
    await this.beforeLogChanges();
    this.#seek(model, target);
  }

  /** Which partitions a commit of everything covers is known only while nothing is changing. */
  get isSettled() {
    return !this.#isVisited && !this.#hasTopicsChanged;
  }

  /** `inHand` are the models whose records in hand a commit of everything covers. */
  commit(model, { what, earlier }, inHand = []) {
    if (this.isReader) return undefined;
    if (what === "all") {
      for (const each of inHand) each.finish();
      for (const each of this.topics.live) each.commitFinished();
      return this.it.commit();
    }
    const record = model.handed.at(-1 - earlier) ?? model.handed.at(-1);
    if (!record) return undefined;
    const offset = record.offset + 1n;
    model.commit(Number(offset), what === "offset");
    return this.it.commit(what === "offset" ? { ...model.place, offset } : record);
  }

  pause(model) {
    this.paused.add(model.key);
    this.it.pause([model.place]);
  }

  resume() {
    this.paused.clear();
    this.it.resume();
  }

  /** Another member joins, is given its share, reads nothing and leaves. The program goes on meanwhile. */
  rebalance() {
    if (this.isReader || !this.isSettled || this.topics.isMissing) return;
    this.#isVisited = true;
    this.#visit = this.#visitGroup().finally(() => (this.#isVisited = false));
    this.#visit.catch((error) => (this.fault ??= error));
  }

  async #visitGroup() {
    const visitor = createConsumer(this.otherClient, { ...this.options, commit: "manual" });
    try {
      await visitor.ready();
      await until("the visitor's share", () => visitor.assignment().length > 0);
      await visitor.ready();
      this.#visited = new Set(visitor.assignment().map((place) => this.topics.at(place)));
    } finally {
      await visitor.close();
    }
    await until("the partitions to return", () => {
      const { state, partitions } = this.it.health();
      return (
        state === "stable" &&
        partitions.length >= this.topics.live.length &&
        this.topics.live.every((model) => this.#holds(model))
      );
    });
    await this.it.ready();
    this.#visited.clear();
  }

  #seek(model, target) {
    model.seek(target);
    if (typeof target === "number")
      this.it.seek({ ...model.place, offset: BigInt(model.position) });
    else this.it.seek(landmarkOf(target), [model.place]);
    if (typeof target === "string") this.hasLandmark = model;
  }

  #holds(model) {
    if (this.isReader) return this.it.position(model.place) !== undefined;
    // Under the classic protocol a topic that is made again need not be assigned again.
    if (this.program.protocol === "consumer") return this.#owned.get(model.key) === model;
    return this.#owned.has(model.key);
  }

  #inHook(task) {
    try {
      this.beforeHook();
      task();
    } catch (error) {
      this.fault ??= error;
    }
  }

  #assigned(places) {
    for (const place of places) {
      const model = this.topics.at(place);
      this.#owned.set(`${place.topic}:${place.partition}`, model);
      if (!model) continue;
      const offset = Number(place.offset);
      const isAtSeek = model.firstFrom(offset) === model.firstFrom(model.sought);
      model.assign(!this.#visited.has(model) || isAtSeek);
      // It may be telling of the topic that had this name a moment ago.
      if (!this.#hasTopicsChanged) model.expectSame("The start", offset, model.position);
    }
  }

  #revoked(places) {
    for (const { topic, partition } of places) {
      this.#owned.delete(`${topic}:${partition}`);
      const model = this.topics.at({ topic, partition });
      if (!this.isManual) model?.commitFinished();
    }
  }
}

const landmarkOf = (target) => (target === "last two" ? { last: 2 } : target);
