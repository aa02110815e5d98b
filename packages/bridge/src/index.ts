/// <reference lib="esnext.disposable" preserve="true" />
// `isokafka/bridge`: lets pages reach Kafka over WebSocket.

export { attachBridge, type AttachBridgeOptions, type Bridge } from "./attach-bridge.ts";
export type { BridgeOptions, BridgeRequest, BridgeTimeouts, Grant } from "./bridge-options.ts";
export type { BridgePolicy } from "./policy/policy-options.ts";
export { servePort, type ServePortOptions } from "./serve-port.ts";
export { startBridge, type RunningBridge, type StartBridgeOptions } from "./start-bridge.ts";
