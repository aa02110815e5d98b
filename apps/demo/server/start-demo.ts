import { randomBytes } from "node:crypto";
import { fileURLToPath } from "node:url";
import { attachBridge } from "isokafka/bridge";
import { createServer } from "vite";
import { startSampleFeed } from "./sample-feed.ts";

export interface DemoOptions {
  brokers: string[];
  port?: number;
  /** Whether to write sample records. Never on a cluster that is not ours. */
  feed: boolean;
}

const pathOf = (relative: string): string => fileURLToPath(new URL(relative, import.meta.url));

/** Serves the page and the bridge on one loopback port. */
export async function startDemo({
  brokers,
  port,
  feed,
}: DemoOptions): Promise<{ url: string; close(): Promise<void> }> {
  const server = await createServer({
    configFile: false,
    root: pathOf(".."),
    logLevel: "warn",
    resolve: { alias: { isokafka: pathOf("../../../dist/browser.js") } },
    server: { host: "127.0.0.1", port, strictPort: port !== undefined },
  });
  const token = randomBytes(18).toString("base64url");
  const bridge = attachBridge(server.httpServer!, { brokers, token });
  const stopFeed = feed ? await startSampleFeed(brokers) : undefined;
  await server.listen();
  return {
    url: `${server.resolvedUrls!.local[0]}#token=${token}`,
    close: async () => void (await Promise.all([stopFeed?.(), bridge.close(), server.close()])),
  };
}
