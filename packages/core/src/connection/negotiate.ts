import { viewOf } from "../base/bytes.ts";
import { loaded } from "../base/kafka-error.ts";
import { libraryVersion } from "../base/version.ts";
import { decodeResponse } from "../protocol/client-frames.ts";
import { brokerError } from "../protocol/errors.ts";
import { ApiVersions, type ApiVersionsResponse } from "../protocol/generated/api-versions.ts";
import type { Connection } from "./connection.ts";
import type { Settings } from "./settings.ts";

/** Who the client believes is at an address, for the broker to confirm (KIP-1242). */
export interface Identity {
  clusterId: string;
  nodeId: number;
}

export interface NegotiationHints {
  identity?: Identity;
  /** Start from v0, since Kafka 0.10.0 closes the connection on any other. */
  cautious?: boolean;
}

const unsupportedVersion = 35;

/** Fills in the connection's versions, from the broker's own word wherever it can give one. */
export async function negotiate(
  connection: Connection,
  settings: Settings,
  hints: NegotiationHints,
): Promise<void> {
  const { brokerVersion, maxVersions } = settings;
  const isCapped = brokerVersion ?? Object.keys(maxVersions)[0];
  const { release, capOf } = isCapped
    ? await (await loaded(import("./version-caps.ts"))).versionCapsOf(settings)
    : { release: undefined, capOf: (_key: number) => Infinity };

  const { versions } = connection;
  const admit = (key: number, min: number, max: number): void => {
    if (capOf(key) >= min) versions.ranges.set(key, { min, max: Math.min(max, capOf(key)) });
  };
  if (release && !release.has(ApiVersions.key)) {
    for (const [key, max] of release) admit(key, 0, max);
    return;
  }

  const highest = Math.min(ApiVersions.maxVersion, capOf(ApiVersions.key));
  let version = hints.cautious ? 0 : highest;
  let reply = await ask(connection, version, hints.identity);
  while (reply.errorCode === unsupportedVersion && version > 0) {
    version = Math.max(0, Math.min(version - 1, ownMaxVersion(reply)));
    reply = await ask(connection, version, hints.identity);
  }
  // Features are listed only from v3.
  if (hints.cautious && Math.min(highest, ownMaxVersion(reply)) >= 3) {
    reply = await ask(connection, Math.min(highest, ownMaxVersion(reply)), hints.identity);
  }
  if (reply.errorCode !== 0) {
    throw brokerError(reply.errorCode, "list its versions", { broker: connection.broker });
  }

  for (const { apiKey, minVersion, maxVersion } of reply.apiKeys) {
    admit(apiKey, minVersion, maxVersion);
  }
  for (const { name, maxVersionLevel } of reply.finalizedFeatures) {
    versions.features.set(name, maxVersionLevel);
  }
  // Kafka 4 lists Produce from v0 to humour old librdkafka, yet accepts it only from v3. It lists
  // Fetch truthfully, and the two dropped the old message formats together.
  const produce = versions.ranges.get(0);
  const fetch = reply.apiKeys.find(({ apiKey }) => apiKey === 1);
  if (produce && fetch && fetch.minVersion >= 4) produce.min = Math.max(produce.min, 3);
  versions.clientThrottles = versions.highest(ApiVersions) >= 2;
}

function ownMaxVersion(reply: ApiVersionsResponse): number {
  return reply.apiKeys.find(({ apiKey }) => apiKey === ApiVersions.key)?.maxVersion ?? 0;
}

function ask(
  connection: Connection,
  version: number,
  identity?: Identity,
): Promise<ApiVersionsResponse> {
  const body = {
    clientSoftwareName: "isokafka",
    clientSoftwareVersion: libraryVersion,
    ...identity,
  };
  return connection.sendNow(ApiVersions, version, body, {}, (frame) => {
    // A broker cannot answer in a version that it does not know, so it refuses in v0.
    const isRefusal = frame.length >= 6 && viewOf(frame).getInt16(4) === unsupportedVersion;
    return decodeResponse(ApiVersions, isRefusal ? 0 : version, frame).body;
  });
}
