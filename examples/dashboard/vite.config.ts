import { kafkaBridge } from "isokafka/vite";
import { defineConfig } from "vite";

export default defineConfig({
  plugins: [
    kafkaBridge({ brokers: "localhost:9092", policy: { readOnly: true, topics: ["orders"] } }),
  ],
});
