import { answerCalls } from "../child.ts";
import { usage, type ServerMethods } from "./server.ts";

const { startBridge } = (await import(
  new URL("../../../dist/bridge.js", import.meta.url).href
)) as typeof import("isokafka/bridge");

/** Every viewer here has the one address, so the limits on connections are put out of reach. */
const plenty = 1_000_000;

answerCalls({
  ...usage,
  async listen({ brokers, port }) {
    const bridge = await startBridge({
      brokers,
      port,
      maxConnections: plenty,
      maxConnectionsPerCaller: plenty,
      maxConnectionsPerSecond: plenty,
    });
    return bridge.port;
  },
} satisfies ServerMethods);
