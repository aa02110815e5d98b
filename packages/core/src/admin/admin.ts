import { closedError } from "../base/waiting.ts";
import { clusterOf, type Client } from "../client/client.ts";
import { disposable } from "../client/disposable.ts";
import type { AdminContext } from "./admin-context.ts";
import {
  createTopics,
  type CreatedTopic,
  type CreateTopicsOptions,
  type NewTopic,
} from "./create-topics.ts";
import {
  deleteTopics,
  listTopics,
  type DeletedTopic,
  type DeleteTopicsOptions,
  type ListTopicsOptions,
} from "./topics.ts";

/**
 * A call on several items gives their results in order. If any failed it rejects with an
 * `AdminError`, whose `results` has each one's.
 */
export interface Admin extends AsyncDisposable {
  /** Resolves once every partition's leader serves it. */
  createTopics(topics: readonly NewTopic[], options?: CreateTopicsOptions): Promise<CreatedTopic[]>;
  deleteTopics(names: readonly string[], options?: DeleteTopicsOptions): Promise<DeletedTopic[]>;
  /** Names, sorted. */
  listTopics(options?: ListTopicsOptions): Promise<string[]>;
  /** Ends any call that is still running. */
  close(): Promise<void>;
}

export function createAdmin(client: Client): Admin {
  const cluster = clusterOf(client, "createAdmin");
  const controller = new AbortController();
  const context: AdminContext = { cluster, closed: controller.signal };
  // It holds nothing between calls, and the client's own close ends those, so it is no member.
  return disposable({
    createTopics: (topics, options) => createTopics(context, topics, options),
    deleteTopics: (names, options) => deleteTopics(context, names, options),
    listTopics: (options) => listTopics(context, options),
    close: async () => controller.abort(closedError("admin")),
  } satisfies Omit<Admin, typeof Symbol.asyncDispose>);
}
