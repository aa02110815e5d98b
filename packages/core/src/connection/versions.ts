import { loaded, type KafkaError } from "../base/kafka-error.ts";
import type { Api } from "../protocol/message.ts";

export interface VersionRange {
  min: number;
  max: number;
}

export interface VersionOptions {
  /** Exactly this version, rather than the highest that both sides speak. */
  version?: number;
  /** The highest version that can carry this request. */
  maxVersion?: number;
  /** The lowest version that can carry this request, and the feature that makes it so. */
  needs?: { version: number; feature: string };
}

/** What one connection's broker speaks, less any caps that the user set. */
export class Versions {
  /** By API key. */
  readonly ranges = new Map<number, VersionRange>();
  /** The cluster's finalized features, by name. */
  readonly features = new Map<string, number>();
  /** From Kafka 2.0 a broker answers at once and expects the client to hold back (KIP-219). */
  clientThrottles = false;

  /** The highest version that both sides speak, or -1. */
  highest(api: Api<unknown, unknown>, maxVersion = Infinity): number {
    const range = this.ranges.get(api.key);
    if (!range) return -1;
    const version = Math.min(range.max, api.maxVersion, maxVersion);
    return version >= Math.max(range.min, api.minVersion) ? version : -1;
  }

  /** The version to send, or -1 if there is none that will do. */
  choose(api: Api<unknown, unknown>, options: VersionOptions): number {
    const version = this.highest(api, options.version ?? options.maxVersion);
    return version >= (options.version ?? options.needs?.version ?? 0) ? version : -1;
  }

  /** Says why `choose` found nothing. */
  async explain(
    api: Api<unknown, unknown>,
    options: VersionOptions,
    broker: string,
  ): Promise<KafkaError> {
    const { unsupportedVersion } = await loaded(import("./unsupported-version.ts"));
    return unsupportedVersion(api, this.ranges.get(api.key), options, broker);
  }
}
