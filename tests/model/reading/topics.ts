// The two topics that a program reads: one that stays, and one that grows, vanishes and returns.

import { createAdmin, createProducer } from "isokafka";
import { range, uniqueName } from "../../support/kafka.ts";
import { PartitionModel } from "./model.ts";
import { until } from "./until.ts";

export class Topics {
  steady = uniqueName("steady");
  changing = uniqueName("changing");
  output = uniqueName("output");
  /** Every partition that there has been. */
  all = [];
  #generation = 0;

  constructor(client) {
    this.admin = createAdmin(client);
    this.client = client;
    this.transactional = createProducer(client, { transactionalId: uniqueName("writer") });
  }

  get names() {
    return [this.steady, this.changing];
  }

  get live() {
    return this.all.filter(({ isDeleted }) => !isDeleted);
  }

  get isMissing() {
    return !this.live.some(({ topic }) => topic === this.changing);
  }

  pick(number) {
    return this.live[number % this.live.length];
  }

  /** A record's value is the generation of its topic. */
  of({ topic, partition, value }) {
    return this.all.find(
      (each) =>
        each.topic === topic && each.partition === partition && each.generation === Number(value),
    );
  }

  at({ topic, partition }) {
    return this.live.find((each) => each.topic === topic && each.partition === partition);
  }

  async create() {
    await this.admin.createTopics(
      [this.steady, this.output].map((name) => ({ name, partitions: 1 })),
    );
    await this.#add(this.steady, [0]);
    await this.recreate(1);
  }

  async delete() {
    if (this.isMissing) return;
    for (const each of this.live) each.isDeleted = each.topic === this.changing;
    await this.admin.deleteTopics([this.changing]);
  }

  async recreate(partitions) {
    await this.delete();
    this.#generation++;
    await this.#add(this.changing, range(partitions), () =>
      this.admin.createTopics([{ name: this.changing, partitions }]),
    );
  }

  async grow() {
    const count = this.live.filter(({ topic }) => topic === this.changing).length;
    if (count === 0 || count === 3) return;
    await this.#add(this.changing, [count], () =>
      this.admin.addPartitions([{ topic: this.changing, totalPartitions: count + 1 }]),
    );
  }

  async write(model, count, as = "plain") {
    const records = range(count).map(() => ({ ...model.place, value: String(model.generation) }));
    // The model knows of them first, since a loop may be waiting.
    if (as !== "aborted") model.visible.push(...range(count, model.end));
    model.end += count + (as === "plain" ? 0 : 1);
    if (as === "plain") {
      await using producer = createProducer(this.client);
      await producer.sendMany(records);
      return;
    }
    await this.transactional.transaction(async (transaction) => {
      await transaction.sendMany(records);
      if (as === "aborted") await transaction.abort();
    });
    await until("the transaction's marker", async () => {
      const [{ offset }] = await this.admin.listOffsets([model.place], "latest");
      return Number(offset) === model.end;
    });
  }

  async #add(topic, partitions, make = async () => {}) {
    const models = partitions.map((each) => new PartitionModel(topic, each, this.#generation));
    this.all.push(...models);
    await make();
    for (const model of models) await this.write(model, 3);
  }

  async remove() {
    await this.admin.deleteTopics([...this.names, this.output], { ifExists: true });
  }
}
