// Parts of the public types that have no name of their own in kafkajs.

import type { EventsOf, Role } from "../instrumentation.ts";
import type { Logger } from "./config.ts";
import type {
  ConnectEvent,
  ConsumerCommitOffsetsEvent,
  ConsumerCrashEvent,
  ConsumerEndBatchProcessEvent,
  ConsumerFetchEvent,
  ConsumerFetchStartEvent,
  ConsumerGroupJoinEvent,
  ConsumerHeartbeatEvent,
  ConsumerRebalancingEvent,
  ConsumerReceivedUnsubcribedTopicsEvent,
  ConsumerStartBatchProcessEvent,
  DisconnectEvent,
  InstrumentationEvent,
  RemoveInstrumentationEventListener,
  RequestEvent,
  RequestQueueSizeEvent,
  RequestTimeoutEvent,
} from "./events.ts";

interface EventsBySuffix {
  connect: ConnectEvent;
  disconnect: DisconnectEvent;
  "network.request": RequestEvent;
  "network.request_timeout": RequestTimeoutEvent;
  "network.request_queue_size": RequestQueueSizeEvent;
  heartbeat: ConsumerHeartbeatEvent;
  commit_offsets: ConsumerCommitOffsetsEvent;
  group_join: ConsumerGroupJoinEvent;
  fetch_start: ConsumerFetchStartEvent;
  fetch: ConsumerFetchEvent;
  start_batch_process: ConsumerStartBatchProcessEvent;
  end_batch_process: ConsumerEndBatchProcessEvent;
  stop: InstrumentationEvent<null>;
  crash: ConsumerCrashEvent;
  rebalancing: ConsumerRebalancingEvent;
  received_unsubscribed_topics: ConsumerReceivedUnsubcribedTopicsEvent;
}

type TypeOf<Of extends Role> = EventsOf<Of>[keyof EventsOf<Of>];
type EventOf<Type> = Type extends `${Role}.${infer Suffix extends keyof EventsBySuffix}`
  ? EventsBySuffix[Suffix]
  : never;

/** What producers, consumers and admin clients all have. */
export interface Connectable<Of extends Role> {
  connect(): Promise<void>;
  disconnect(): Promise<void>;
  readonly events: EventsOf<Of>;
  on<Type extends TypeOf<Of>>(
    type: Type,
    listener: (event: EventOf<Type>) => void,
  ): RemoveInstrumentationEventListener;
  on(
    type: TypeOf<Of>,
    // oxlint-disable-next-line typescript/no-explicit-any -- For one listener on many events.
    listener: (event: InstrumentationEvent<any>) => void,
  ): RemoveInstrumentationEventListener;
  logger(): Logger;
}

export interface Timed {
  /** Not used, with a warning: `requestTimeout` applies. */
  timeout?: number;
}
