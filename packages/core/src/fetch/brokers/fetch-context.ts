import type { KafkaError } from "../../base/kafka-error.ts";
import type { Cluster } from "../../cluster/cluster.ts";
import type { Retrier } from "../../cluster/retry.ts";
import type { Cursor } from "../cursor.ts";
import type { FetchBuffer } from "../fetch-buffer.ts";
import type { FetchSettings } from "../fetch-options.ts";
import type { Fetcher } from "../fetcher.ts";

/** What the requests of one fetcher share. */
export interface FetchContext {
  readonly fetcher: Fetcher;
  readonly cluster: Cluster;
  readonly settings: FetchSettings;
  readonly buffer: FetchBuffer;
  /** Aborts when the fetcher closes. */
  readonly closed: AbortSignal;
  backOff(cursors: Cursor[], error: KafkaError, retrier: Retrier): void;
  /** Has everything looked at again. */
  changed(): void;
}
