import {
  startConsole,
  type RunningConsole,
} from "../../../packages/cli/src/console/start-console.ts";
import { createTestRegistry } from "../../../packages/testing/src/index.ts";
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
  // The samples' schemas live in an in-memory registry, which other tools can reach too.
  const schemas = feed ? createTestRegistry() : undefined;
  const running = await startConsole(await buildPage(), {
    brokers,
    port,
    registry: schemas?.options,
  });
  try {
    const registryUrl = await schemas?.listen();
    const stopFeed = schemas && (await startSampleFeed(brokers, schemas.options));
    if (registryUrl)
      console.log(`The samples' schemas are in an in-memory registry at ${registryUrl}`);
    return {
      url: running.url,
      async close() {
        await Promise.all([stopFeed?.(), running.close()]);
        await schemas?.close();
      },
    };
  } catch (error) {
    await Promise.all([running.close(), schemas?.close()]);
    throw error;
  }
}
