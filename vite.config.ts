import { defineConfig } from "vitest/config";

export default defineConfig({
  test: {
    include: ["{packages,apps,tools,tests}/**/*.test.ts"],
  },
});
