import { types } from "node:util";
import { describeGroup } from "../cluster/group-requests.ts";
import { Session } from "../cluster/session.ts";
import { byTopic, toEntry } from "../offsets.ts";
import { retryPolicyOf } from "../retry.ts";
import { invalid } from "../translate-error.ts";
import type { KafkaConfig, Logger } from "../types/config.ts";
import type {
  Consumer,
  ConsumerConfig,
  ConsumerSubscribeTopic,
  ConsumerSubscribeTopics,
} from "../types/consumer.ts";
import { Pauses, toSelection, type PauseRequest } from "./pauses.ts";
import { timingOf } from "./run-plan.ts";
import { Run } from "./run.ts";
import type { TransactionalCommits } from "./transactional-commits.ts";

type Subscription = Partial<ConsumerSubscribeTopics & ConsumerSubscribeTopic>;

function checkConfig(config: ConsumerConfig): void {
  if (!config.groupId) throw invalid("Consumer groupId must be a non-empty string.");
  const { heartbeatIntervalMs, sessionTimeoutMs } = timingOf(config);
  if (heartbeatIntervalMs < sessionTimeoutMs) return;
  throw invalid(
    `Consumer heartbeatInterval (${heartbeatIntervalMs}) must be lower than sessionTimeout (${sessionTimeoutMs}). ` +
      "It is recommended to set heartbeatInterval to approximately a third of the sessionTimeout.",
  );
}

function topicsIn({ topic, topics }: Subscription): (string | RegExp)[] {
  if (!topic && !topics) throw invalid('Missing required argument "topics"');
  const all = topics ?? [topic!];
  if (!Array.isArray(all)) throw invalid('Argument "topics" must be an array');
  for (const each of all) {
    if (typeof each !== "string" && !types.isRegExp(each))
      throw invalid(
        `Invalid topic ${String(each)} (${typeof each}), the topic name has to be a String or a RegExp`,
      );
  }
  return all;
}

export function createConsumer(
  kafka: KafkaConfig,
  config: ConsumerConfig,
  rootLogger: Logger,
  commits: TransactionalCommits,
): Consumer {
  checkConfig(config);
  const retry = retryPolicyOf(kafka.retry, config.retry);
  // `retries: 0` asks for a crash at a handler's first failure, and would leave a request no way round a coordinator's move.
  const forRequests = {
    ...retry,
    retries: Math.max(retry.retries, retryPolicyOf(kafka.retry).retries),
  };
  const session = new Session("consumer", kafka, { ...config, retry: forRequests }, rootLogger);
  const subscriptions = new Map<string, boolean>();
  /** Settles when the subscriptions and stops that were asked for so far have. */
  let settled: Promise<unknown> = Promise.resolve();
  let run: Run | undefined;
  const track = <T>(work: Promise<T>): Promise<T> => (
    (settled = Promise.allSettled([settled, work])),
    work
  );
  const isRunning = (): boolean => run?.isOver === false;

  function current(): Run {
    if (run) return run;
    throw invalid("Consumer group was not initialized, consumer#run must be called first");
  }

  /** A pattern stands for the topics that match it now. */
  function subscribe(wanted: (string | RegExp)[], fromBeginning: boolean): Promise<void> {
    return session.use(async ({ admin, metadata }) => {
      const existing = wanted.some(types.isRegExp)
        ? await admin.listTopics({ includeInternal: true })
        : [];
      const names = wanted.flatMap((each) =>
        typeof each === "string" ? each : existing.filter((name) => name.search(each) >= 0),
      );
      await metadata.load([...new Set(names)]);
      for (const name of names) subscriptions.set(name, fromBeginning);
    });
  }

  function setPaused(topics: PauseRequest, isPaused: boolean): void {
    const selection = toSelection(topics);
    current().setPaused(selection, isPaused);
  }

  const stop = (): Promise<void> => track(run?.stop() ?? Promise.resolve());
  let disconnecting: Promise<void> | undefined;

  return {
    async connect() {
      await disconnecting;
      await session.connect();
    },
    disconnect: () =>
      (disconnecting ??= track(stop().then(() => session.disconnect())).finally(
        () => (disconnecting = undefined),
      )),
    async subscribe(subscription: Subscription) {
      if (isRunning()) throw invalid("Cannot subscribe to topic while consumer is running");
      return track(subscribe(topicsIn(subscription), !!subscription.fromBeginning));
    },
    stop,
    async run(options = {}) {
      const { groupId } = config;
      if (isRunning())
        return session.logger.warn("consumer#run was called, but the consumer is already running", {
          groupId,
        });
      const state = {
        autoCommit: options.autoCommit ?? true,
        subscriptions,
        pauses: new Pauses(),
        seeks: new Map(),
      };
      run = new Run({ session, config, retry, run: options, commits, ...state }, settled);
      return run.started;
    },
    async commitOffsets(offsets = []) {
      const entries = offsets.map((each) => toEntry(each));
      await current()
        .commit(entries)
        .catch((thrown: unknown) => Promise.reject(session.translate(thrown)));
    },
    seek(to) {
      const entry = toEntry(to, true);
      current().seek(entry);
    },
    describeGroup: () => session.use(({ requests }) => describeGroup(requests, config.groupId)),
    pause: (topics) => setPaused(topics, true),
    paused() {
      const assigned = run?.membership?.consumer.assignment() ?? [];
      return byTopic(
        assigned.filter((place) => run!.plan.pauses.has(place)),
        ({ partition }) => partition,
      );
    },
    resume: (topics) => setPaused(topics, false),
    on: session.instrumentation.on as Consumer["on"],
    events: session.instrumentation.events,
    logger: () => session.logger,
  };
}
