// Loaded only by a client that caps its versions, since the names of all the APIs are a long list.

import { loaded } from "../base/kafka-error.ts";
import { apiNames } from "../protocol/generated/api-names.ts";
import { someMaxVersions } from "./max-versions.ts";
import type { Settings } from "./settings.ts";

export interface VersionCaps {
  /** The highest version of each API key in the release that `brokerVersion` names. */
  release: Map<number, number> | undefined;
  capOf(this: void, key: number): number;
}

export async function versionCapsOf({
  brokerVersion,
  maxVersions,
}: Settings): Promise<VersionCaps> {
  someMaxVersions(maxVersions, "createClient: options.maxVersions");
  const release = brokerVersion
    ? (await loaded(import("../protocol/releases.ts"))).versionsOfRelease(brokerVersion)
    : undefined;
  return {
    release,
    capOf: (key) =>
      Math.min(
        release ? (release.get(key) ?? -1) : Infinity,
        maxVersions[apiNames[key]!] ?? Infinity,
      ),
  };
}
