import { apiNames, type ApiName } from "./generated/api-names.ts";
import { releaseHistory } from "./release-history.ts";

/** Negative when `left` is the older. A missing part counts as zero. */
export function compareReleases(left: string, right: string): number {
  const [leftParts, rightParts] = [left, right].map((release) => release.split(".").map(Number));
  for (let index = 0; index < 3; index++) {
    const difference = (leftParts![index] ?? 0) - (rightParts![index] ?? 0);
    if (difference !== 0) return difference;
  }
  return 0;
}

/** The highest version of each API, by key, in a Kafka release. Anything older counts as 0.8.2. */
export function versionsOfRelease(release: string): Map<number, number> {
  const versions = new Map<number, number>();
  for (const [name, raised] of releaseHistory) {
    if (versions.size > 0 && compareReleases(name, release) > 0) break;
    for (const [api, version] of Object.entries(raised)) {
      versions.set(apiNames.indexOf(api as ApiName), version);
    }
  }
  return versions;
}

/** The first Kafka release that speaks `version` of an API. */
export function firstReleaseWith(api: string, version: number): string | undefined {
  return releaseHistory.find(([, raised]) => (raised[api as ApiName] ?? -1) >= version)?.[0];
}
