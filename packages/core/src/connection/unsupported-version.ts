import { KafkaError } from "../base/kafka-error.ts";
import type { Api } from "../protocol/message.ts";
import { firstReleaseWith } from "../protocol/releases.ts";
import type { VersionOptions, VersionRange } from "./versions.ts";

/** The error for a request that no version in the broker's `range` can carry. */
export function unsupportedVersion(
  api: Api<unknown, unknown>,
  range: VersionRange | undefined,
  options: VersionOptions,
  broker: string,
): KafkaError {
  const wanted = options.version ?? options.needs?.version ?? api.minVersion;
  const feature = options.needs?.feature ?? `${api.name} v${wanted}`;
  const offered = range ? `${api.name} v${range.min} to v${range.max}` : `no ${api.name}`;
  const isTooOld = !range || range.max < wanted;
  const remedy = isTooOld
    ? `${feature} needs Kafka ${firstReleaseWith(api.name, wanted)} or later`
    : `${feature} is older than this broker accepts`;
  return new KafkaError(
    "UNSUPPORTED_FEATURE",
    `${remedy}. After any \`brokerVersion\` or \`maxVersions\` caps, ${broker} offers ${offered}.`,
    { broker },
  );
}
