// A bridge in a process of its own, so that its memory and processor time can be told apart.

import type { StartBridgeOptions } from "isokafka/bridge";

export interface Usage {
  url: string;
  connections: number;
  liveBytes: number;
  residentBytes: number;
  processorMs: number;
}

const { startBridge } = (await import(
  new URL("../../dist/bridge.js", import.meta.url).href
)) as typeof import("isokafka/bridge");
const bridge = await startBridge(JSON.parse(process.argv[2]!) as StartBridgeOptions);

function report(shouldCollect: boolean): void {
  const { user, system } = process.cpuUsage();
  // Buffers that one collection frees are counted as free only after the next.
  for (let round = 0; shouldCollect && round < 2; round++) gc!();
  const { heapUsed, arrayBuffers, rss } = process.memoryUsage();
  process.send!({
    url: bridge.url,
    connections: Number(/^isokafka_bridge_connections (\d+)/m.exec(bridge.metrics())![1]),
    liveBytes: heapUsed + arrayBuffers,
    residentBytes: rss,
    processorMs: (user + system) / 1000,
  } satisfies Usage);
}

process.on("message", (message) => report(message === "collect"));
process.on("disconnect", () => process.exit());
report(true);
