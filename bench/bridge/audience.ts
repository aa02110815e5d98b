// A server and its viewers, each in a process of its own, and what it costs to serve them.

import { connectionsTo, cpuMsOf } from "./broker-load.ts";
import { Child } from "./child.ts";
import type { ServerMethods } from "./processes/server.ts";
import type { Source, ViewerMethods } from "./processes/viewers.ts";
import { nowMs } from "./records.ts";
import { show, type Finding, type Setting } from "./row.ts";
import { TopicWriter } from "./topic-writer.ts";

export type Kind = Source["kind"];

export const joinMs = 30_000;
/** For the last record to reach every viewer. */
const settleMs = 10_000;

export interface Cost {
  medianMs: number;
  p99Ms: number;
  cpuMicroseconds: number;
  /** Of one core. */
  brokerCpuPercent: number;
  brokerConnections: number;
  liveBytes: number;
}

export class Audience implements AsyncDisposable {
  readonly writer: TopicWriter;
  readonly viewers: Child<ViewerMethods>;
  port = 0;
  readonly #setting: Setting;
  readonly #kind: Kind;
  #server: Child<ServerMethods> | undefined;

  /** With an empty topic, and no viewer yet. */
  static async start(setting: Setting, kind: Kind, recordBytes?: number): Promise<Audience> {
    const audience = new Audience(setting, kind, await TopicWriter.create(setting, recordBytes));
    try {
      await audience.startServer();
      return audience;
    } catch (thrown) {
      await audience[Symbol.asyncDispose]();
      throw thrown;
    }
  }

  private constructor(setting: Setting, kind: Kind, writer: TopicWriter) {
    this.#setting = setting;
    this.#kind = kind;
    this.writer = writer;
    this.viewers = new Child("viewers", setting.signal);
  }

  get source(): Source {
    return { kind: this.#kind, url: `ws://127.0.0.1:${this.port}`, topic: this.writer.topic };
  }

  /** On the same port as before, if there was one. */
  async startServer(): Promise<void> {
    const { cluster, signal } = this.#setting;
    this.#server = new Child(this.#kind, signal);
    const settings = { brokers: cluster.brokers, topic: this.writer.topic, port: this.port };
    this.port = await this.#server.call("listen", settings);
  }

  async killServer(): Promise<void> {
    await this.#server?.kill();
  }

  join(count: number): Promise<void> {
    return this.viewers.call("join", this.source, count, joinMs);
  }

  /** Writes for `seconds`, and throws unless every viewer then has every record, in order. */
  async serve(perSecond: number, seconds: number): Promise<void> {
    await this.writer.write(perSecond * seconds, perSecond);
    const behind = await this.viewers.call("countBehind", this.writer.written, settleMs);
    if (behind > 0)
      throw new Error(
        `${behind} viewers of the ${this.#kind} lacked records ${settleMs / 1000} s after the last.`,
      );
  }

  /** Serves, and counts only that. Connections and memory are read afterwards, as both take CPU. */
  async measure(perSecond: number, seconds: number): Promise<Cost> {
    const server = this.#server!;
    const { pid, port } = this.#setting.cluster.nodes[0]!;
    const read = async () => ({
      serverMs: await server.call("cpuMs"),
      brokerMs: await cpuMsOf(pid),
      atMs: nowMs(),
    });
    await this.viewers.call("takeDelays");
    const before = await read();
    await this.serve(perSecond, seconds);
    const after = await read();
    const { deliveries, medianMs, p99Ms } = await this.viewers.call("takeDelays");
    return {
      medianMs,
      p99Ms,
      cpuMicroseconds: ((after.serverMs - before.serverMs) * 1000) / deliveries,
      brokerCpuPercent: ((after.brokerMs - before.brokerMs) * 100) / (after.atMs - before.atMs),
      brokerConnections: await connectionsTo(port),
      liveBytes: await this.liveBytes(),
    };
  }

  liveBytes(): Promise<number> {
    return this.#server!.call("liveBytes");
  }

  async [Symbol.asyncDispose](): Promise<void> {
    await Promise.all([this.viewers.kill(), this.killServer()]);
    await this.writer[Symbol.asyncDispose]();
  }
}

export interface Load {
  viewers: number;
  perSecond: number;
}

/** In new processes, after a warm-up. */
export async function costOf(setting: Setting, kind: Kind, load: Load): Promise<Cost> {
  await using audience = await Audience.start(setting, kind);
  await audience.join(load.viewers);
  await audience.serve(load.perSecond, setting.isQuick ? 1 : 3);
  return await audience.measure(load.perSecond, setting.isQuick ? 1 : 6);
}

export function describeCost(what: string, cost: Cost): Finding {
  const figures = [
    show(cost.cpuMicroseconds, "µs a delivery"),
    `median ${show(cost.medianMs, "ms")}`,
    `99% ${show(cost.p99Ms, "ms")}`,
    `${cost.brokerConnections} broker connections`,
    `broker at ${show(cost.brokerCpuPercent)}% of a core`,
    show(cost.liveBytes / 1e6, "MB live"),
  ];
  return { what, measured: figures.join(", ") };
}
