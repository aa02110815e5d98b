import type { Client } from "isokafka";
import { getOrCreate } from "../../packages/core/src/base/collections.ts";
import { isokafka } from "../built-package.ts";
import { makeSample, Tally } from "../samples.ts";
import type { Workload } from "./workloads.ts";

/** The topics that runs read and write, made and checked outside any timing. */
export class Topics {
  readonly #client: Client;
  readonly #signal: AbortSignal;
  readonly #backlogs = new Map<string, Promise<string>>();
  #serial = 0;

  constructor(client: Client, signal: AbortSignal) {
    this.#client = client;
    this.#signal = signal;
  }

  async empty({ partitions = 10 }: Workload): Promise<string> {
    const name = `bench-${++this.#serial}`;
    const admin = isokafka.createAdmin(this.#client);
    await admin.createTopics([{ name, partitions }], { signal: this.#signal });
    return name;
  }

  /** Shared by all who read the same records. */
  backlog(workload: Workload, sends: number): Promise<string> {
    const { sample, codec, batchRecords, partitions = 10 } = workload;
    const key = JSON.stringify([sample, codec, batchRecords, partitions, sends]);
    return getOrCreate(this.#backlogs, key, () => this.#fill(workload, sends));
  }

  /** Reads back what a run wrote. */
  async check(topic: string, { sample = "small" }: Workload, sends: number): Promise<void> {
    const tally = new Tally(makeSample(sample), 7);
    await using reader = isokafka.createReader(this.#client, {
      topics: topic,
      from: "earliest",
      until: "end",
    });
    for await (const records of reader.batches({ signal: this.#signal })) {
      for (const { key, value } of records) tally.receive(key!, value!);
    }
    tally.check(sends);
  }

  /** Before the kernel starts writing it to disk, in the middle of somebody else's run. */
  async remove(topic: string): Promise<void> {
    await isokafka.createAdmin(this.#client).deleteTopics([topic]);
  }

  /** Batches hold a tenth of a send each, however many partitions there are. */
  async #fill(workload: Workload, count: number): Promise<string> {
    const { sample = "small", codec, batchRecords, partitions = 10 } = workload;
    const topic = await this.empty(workload);
    const { sends } = makeSample(sample);
    await using producer = isokafka.createProducer(this.#client, {
      compression: codec,
      batchRecords,
    });
    const sendsAtOnce = partitions / 10;
    for (let sent = 0; sent < count; sent += sendsAtOnce) {
      const records = Array.from({ length: sendsAtOnce }, (_, index) =>
        sends[(sent + index) % sends.length]!.map(({ key, value }) => ({ topic, key, value })),
      );
      await producer.sendMany(records.flat(), { signal: this.#signal });
    }
    return topic;
  }
}
