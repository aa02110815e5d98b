import { Condition } from "#core/base/waiting.ts";
import { Groups } from "../groups/groups.ts";
import { BatchInspector } from "../log/batch-inspector.ts";
import { FetchSessions } from "../log/fetch-sessions.ts";
import { Transactions } from "../transactions/transactions.ts";
import { Brokers } from "./brokers.ts";
import { randomId } from "./random-id.ts";
import type { Settings } from "./settings.ts";
import { Timers } from "./timers.ts";
import { Topics } from "./topics.ts";

/** All that the brokers know. They share it, so replication and metadata take no time. */
export class ClusterState {
  readonly id: string = randomId();
  readonly settings: Settings;
  readonly timers: Timers = new Timers();
  /** Notified of anything that may end a waiting fetch. */
  readonly changes: Condition = new Condition();
  readonly batches: BatchInspector = new BatchInspector();
  readonly fetchSessions: FetchSessions = new FetchSessions();
  readonly brokers: Brokers;
  readonly topics: Topics;
  readonly groups: Groups;
  readonly transactions: Transactions;

  constructor(settings: Settings) {
    this.settings = settings;
    this.brokers = new Brokers(settings.brokers);
    this.topics = new Topics(this.brokers, settings);
    this.groups = new Groups(this.topics, this.timers, settings);
    this.transactions = new Transactions(this.timers, this.changes);
  }

  stopBroker(id: number): void {
    this.brokers.stopped.add(id);
    this.fetchSessions.forgetBroker(id);
    this.#followBrokers();
  }

  startBroker(id: number): void {
    this.brokers.stopped.delete(id);
    this.#followBrokers();
  }

  #followBrokers(): void {
    for (const topic of this.topics.all()) {
      for (const partition of topic.partitions) partition.follow(this.brokers);
    }
    this.changes.notify();
  }
}
