/// <reference lib="esnext.disposable" preserve="true" />
// `isokafka/vite`: mounts the bridge on Vite's dev server.

export { kafkaBridge, type KafkaBridgePlugin } from "./plugin.ts";
