import {
  ApiVersions,
  type ApiVersionsRequest,
  type ApiVersionsResponse,
} from "#core/protocol/generated/api-versions.ts";
import type { Init } from "#core/protocol/message.ts";
import { errorCodeOf, Refusal } from "../cluster/refusal.ts";
import { handler, type Call, type Handler } from "../wire/call.ts";

type Offer = Pick<Handler<unknown, unknown>, "versions"> & { api: { key: number } };

const own = { api: ApiVersions, versions: [0, 5] } as const;
const features = { "group.version": 1, "transaction.version": 2 };

const rangeOf = ({ api, versions: [minVersion, maxVersion] }: Offer) => ({
  apiKey: api.key,
  minVersion,
  maxVersion,
});

/** Tells a client that asked in too new a version which to use instead. */
export const refuseVersion = (): Init<ApiVersionsResponse> => ({
  errorCode: errorCodeOf("UNSUPPORTED_VERSION"),
  apiKeys: [rangeOf(own)],
});

/** Offers `others` and itself, and nothing else. */
export function apiVersions(
  others: readonly Offer[],
): Handler<ApiVersionsRequest, ApiVersionsResponse> {
  const apiKeys = [...others, own].map(rangeOf).sort((left, right) => left.apiKey - right.apiKey);
  const levels = Object.entries(features);
  return handler(ApiVersions, own.versions, (request, call) =>
    call.attempt(() => {
      checkCaller(request, call);
      return {
        apiKeys,
        supportedFeatures: levels.map(([name, maxVersion]) => ({
          name,
          minVersion: 1,
          maxVersion,
        })),
        finalizedFeaturesEpoch: 0n,
        finalizedFeatures: levels.map(([name, level]) => ({
          name,
          minVersionLevel: level,
          maxVersionLevel: level,
        })),
      };
    }),
  );
}

function checkCaller(request: ApiVersionsRequest, call: Call): void {
  const { clientSoftwareName, clientSoftwareVersion, clusterId, nodeId } = request;
  const isWellFormed = (text: string): boolean => /^[a-z\d]([a-z\d.-]*[a-z\d])?$/i.test(text);
  if (call.version >= 3 && ![clientSoftwareName, clientSoftwareVersion].every(isWellFormed)) {
    throw new Refusal("INVALID_REQUEST");
  }
  // The client may say which broker it believes it has reached (KIP-1242).
  if ((clusterId === null) !== (nodeId === -1)) throw new Refusal("INVALID_REQUEST");
  if (clusterId !== null && (clusterId !== call.state.id || nodeId !== call.broker)) {
    throw new Refusal("REBOOTSTRAP_REQUIRED");
  }
}
