import { withJsonThroughout } from "../base/json-results.ts";
import { anInteger, aSignal, isObject, rule, shaped } from "../base/options.ts";
import type { WaitOptions } from "../base/waiting.ts";
import { anyBroker, brokerById } from "../cluster/choose-broker.ts";
import type { ClientContext } from "../cluster/client-context.ts";
import { clusterFor } from "../cluster/cluster.ts";
import { checkVersion } from "../protocol/message-codec.ts";
import type { Api, Init } from "../protocol/message.ts";

export interface RequestOptions extends WaitOptions {
  /** A node id. Default: any broker. */
  broker?: number;
  /** Default: the highest that both sides speak. */
  version?: number;
}

/** APIs that a broker holds on purpose, by key, with the field that says for how long. */
const heldFor: Record<number, string> = {
  1: "maxWaitMs",
  11: "rebalanceTimeoutMs",
  14: "",
  78: "maxWaitMs",
};

export async function request<Request, Response>(
  client: ClientContext,
  api: Api<Request, Response>,
  body: Init<Request>,
  options: RequestOptions,
): Promise<Response> {
  const cluster = clusterFor(client);
  const anApi = rule(
    'an API from "isokafka/protocol", such as Metadata',
    (value) => isObject(value) && "writeRequest" in value,
  );
  anApi(api, "client.request: api");
  rule("an object", isObject)(body, "client.request: body");
  const rules = { broker: anInteger(0), version: anInteger(0), signal: aSignal };
  shaped<RequestOptions>(rules)(options, "client.request: options");
  const { version, signal } = options;
  if (version !== undefined) checkVersion(api, version);

  const fields = body as Record<string, unknown>;
  const waitMs = Math.max(0, Number(fields[heldFor[api.key] ?? "timeoutMs"]) || 0);
  const lane = api.key in heldFor ? {} : undefined;
  try {
    const broker = await cluster.operate(`connect for ${api.name}`, { signal }, async (attempt) => {
      const found = await (options.broker === undefined
        ? anyBroker(cluster, attempt)
        : brokerById(cluster, options.broker, attempt));
      await found.connect(lane, attempt.signal);
      return found;
    });
    const oneWay = api.key === 0 && (fields.acks ?? 0) === 0;
    return withJsonThroughout(
      await broker.send(api, body, { version, signal, waitMs, lane, oneWay }),
    );
  } finally {
    if (lane) cluster.pool.closeLane(lane);
  }
}
