/// <reference types="vite/client" />
import { kafkaBridge } from "isokafka/vite";
import { defineConfig } from "vite";

const brokers = process.env.KAFKA_BROKERS ?? "localhost:9092";

export default defineConfig({
  plugins: [kafkaBridge({ brokers, policy: { readOnly: true, topics: ["prices"] } })],
});
