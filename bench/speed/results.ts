import { getOrCreate } from "../../packages/core/src/base/collections.ts";
import { peerNames, type Measurement } from "./job.ts";
import type { Runner } from "./workloads.ts";

export type Figure = keyof Measurement;

export interface Summary {
  runner: Runner;
  median: number;
  least: number;
  most: number;
}

/** Every run's measurements, by workload and runner. */
export class Results {
  readonly #runs = new Map<string, Measurement[]>();

  add(workload: string, runner: Runner, measurement: Measurement): void {
    getOrCreate(this.#runs, `${workload} ${runner}`, () => []).push(measurement);
  }

  of(workload: string, runner: Runner, figure: Figure): Summary | undefined {
    const values = (this.#runs.get(`${workload} ${runner}`) ?? [])
      .flatMap((run) => run[figure] ?? [])
      .sort((left, right) => left - right);
    if (values.length === 0) return undefined;
    const median = (values[(values.length - 1) >> 1]! + values[values.length >> 1]!) / 2;
    return { runner, median, least: values[0]!, most: values.at(-1)! };
  }

  /** The JavaScript peer with the highest rate, or the lowest of any other figure. */
  bestPeer(workload: string, figure: Figure): Summary | undefined {
    const sign = figure === "recordsPerSecond" ? -1 : 1;
    return peerNames
      .flatMap((peer) => this.of(workload, peer, figure) ?? [])
      .sort((left, right) => sign * (left.median - right.median))[0];
  }
}
