import { Session } from "../cluster/session.ts";
import { retryPolicyOf } from "../retry.ts";
import type { Admin, AdminConfig } from "../types/admin.ts";
import type { KafkaConfig, Logger } from "../types/config.ts";
import { aclCalls } from "./acls.ts";
import { configCalls } from "./configs.ts";
import { groupCalls } from "./groups.ts";
import { reassignmentCalls } from "./reassignments.ts";
import { topicOffsetCalls } from "./topic-offsets.ts";
import { topicCalls } from "./topics.ts";

export function createAdmin(kafka: KafkaConfig, config: AdminConfig, rootLogger: Logger): Admin {
  const retry = retryPolicyOf(kafka.retry, config.retry);
  const session = new Session("admin", kafka, { retry, allowAutoTopicCreation: false }, rootLogger);
  return {
    async connect() {
      await session.connect();
    },
    disconnect: () => session.disconnect(),
    ...topicCalls(session),
    ...topicOffsetCalls(session),
    ...groupCalls(session),
    ...configCalls(session),
    ...aclCalls(session),
    ...reassignmentCalls(session),
    events: session.instrumentation.events,
    on: session.instrumentation.on as Admin["on"],
    logger: () => session.logger,
  };
}
