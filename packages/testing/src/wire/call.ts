import type { BrokerAddress } from "#core/connection/address.ts";
import type { Api, Init } from "#core/protocol/message.ts";
import type { ClusterState } from "../cluster/cluster-state.ts";
import type { Partition } from "../cluster/partition.ts";
import { errorCodeOf, Refusal } from "../cluster/refusal.ts";
import type { TopicReference } from "../cluster/topics.ts";

export interface Handler<Request, Response> {
  readonly api: Api<Request, Response>;
  /** Stated here, so that a new version in the generated code is not offered before it is served. */
  readonly versions: readonly [min: number, max: number];
  /** Every effect must lie inside `call.attempt`. `undefined` sends no reply. */
  handle(
    request: Request,
    call: Call,
  ): Init<NoInfer<Response>> | Promise<Init<NoInfer<Response>> | undefined>;
}

/* @__NO_SIDE_EFFECTS__ */
export function handler<Request, Response>(
  api: Api<Request, Response>,
  versions: Handler<Request, Response>["versions"],
  handle: Handler<Request, Response>["handle"],
): Handler<Request, Response> {
  return { api, versions, handle };
}

/** Where a connection arrived. As with Kafka's listeners, that decides the addresses it is told. */
export interface Endpoint {
  readonly broker: number;
  readonly clientHost: string;
  addressOf(broker: number): BrokerAddress;
}

export interface CallOrigin {
  state: ClusterState;
  endpoint: Endpoint;
  version: number;
  clientId: string;
  /** Aborts when either side closes the connection. */
  signal: AbortSignal;
  scriptedError: string | undefined;
}

export type Outcome<Result> = Partial<Result> & { errorCode: number; errorMessage: string | null };

function refused<Result>(error: unknown): Outcome<Result> {
  if (!(error instanceof Refusal)) throw error;
  const errorMessage = error.message || null;
  return { ...(error.fields as Partial<Result>), errorCode: errorCodeOf(error.code), errorMessage };
}

const succeeded = <Result>(result: Result | void): Outcome<Result> =>
  ({ errorCode: 0, errorMessage: null, ...result }) as Outcome<Result>;

/** One request being served. */
export class Call {
  readonly state: ClusterState;
  readonly broker: number;
  readonly version: number;
  readonly clientId: string;
  readonly clientHost: string;
  readonly signal: AbortSignal;
  readonly #origin: CallOrigin;

  constructor(origin: CallOrigin) {
    this.#origin = origin;
    this.state = origin.state;
    this.broker = origin.endpoint.broker;
    this.version = origin.version;
    this.clientId = origin.clientId;
    this.clientHost = origin.endpoint.clientHost;
    this.signal = origin.signal;
  }

  /**
   * Does one part of the request that has an error code of its own in the reply. A scripted failure
   * takes the place of every such part, which gives it the right shape for any API.
   */
  attempt<Result extends object = object>(action: () => Result | void): Outcome<Result> {
    try {
      this.#failIfScripted();
      return succeeded(action());
    } catch (error) {
      return refused(error);
    }
  }

  async attemptWaiting<Result extends object>(
    action: () => Result | Promise<Result>,
  ): Promise<Outcome<Result>> {
    try {
      this.#failIfScripted();
      return succeeded<Result>(await action());
    } catch (error) {
      return refused<Result>(error);
    }
  }

  /** As `attempt`, but for a check whose failure belongs to the whole request. Scripts pass it by. */
  check<Result extends object = object>(action: () => Result | void): Outcome<Result> {
    try {
      return succeeded(action());
    } catch (error) {
      return refused(error);
    }
  }

  nodeOf(nodeId: number): BrokerAddress & { nodeId: number } {
    return { nodeId, ...this.#origin.endpoint.addressOf(nodeId) };
  }

  ledPartition(topic: TopicReference, index: number, leaderEpoch = -1): Partition {
    const partition = this.state.topics.partition(topic, index);
    partition.checkLeader(this.broker, leaderEpoch);
    return partition;
  }

  coordinates(key: string): boolean {
    return this.state.brokers.coordinatorOf(key) === this.broker;
  }

  checkCoordinator(key: string): void {
    if (!this.coordinates(key)) throw new Refusal("NOT_COORDINATOR");
  }

  checkGroupCoordinator(groupId: string): void {
    if (groupId === "") throw new Refusal("INVALID_GROUP_ID");
    this.checkCoordinator(groupId);
  }

  checkTransactionCoordinator(transactionalId: string): void {
    if (transactionalId === "") throw new Refusal("INVALID_REQUEST");
    this.checkCoordinator(transactionalId);
  }

  #failIfScripted(): void {
    const code = this.#origin.scriptedError;
    if (code) throw new Refusal(code, "The test cluster was scripted to fail this request.");
  }
}
