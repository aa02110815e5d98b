import {
  startConsole,
  type RunningConsole,
} from "../../../packages/cli/src/console/start-console.ts";
import { buildPage } from "../build/build-page.ts";
import { startSampleFeed } from "./sample-feed.ts";

export interface DemoOptions {
  brokers: string[];
  port?: number;
  /** Whether to write sample records. Never on a cluster that is not ours. */
  feed: boolean;
}

/** What `isokafka console` serves, built from this checkout. */
export async function startDemo({ brokers, port, feed }: DemoOptions): Promise<RunningConsole> {
  const running = await startConsole(await buildPage(), { brokers, port });
  try {
    const stopFeed = feed ? await startSampleFeed(brokers) : undefined;
    return {
      url: running.url,
      async close() {
        await Promise.all([stopFeed?.(), running.close()]);
      },
    };
  } catch (error) {
    await running.close();
    throw error;
  }
}
