import { readFileSync } from "node:fs";
import type { BuildEnvironmentOptions } from "vite";
import { defineConfig } from "vitest/config";
import { embedConsolePage } from "./apps/demo/build/build-page.ts";
import { standaloneBuild } from "./tools/build/standalone.ts";
import { tailingPage } from "./tools/build/tailing-page.ts";
import { testNamePattern, testProjects } from "./tests/support/projects.ts";

const { dependencies, peerDependencies } = JSON.parse(
  readFileSync(new URL("package.json", import.meta.url), "utf8"),
) as {
  dependencies: Record<string, string>;
  peerDependencies: Record<string, string>;
};

const isExternal = (id: string): boolean =>
  id.startsWith("node:") ||
  Object.keys({ ...dependencies, ...peerDependencies }).some(
    (name) => id === name || id.startsWith(`${name}/`),
  );

/**
 * One build for every entry point, so that they share one copy of core and one `KafkaError`. The
 * command is never required, so the second, CommonJS build leaves it out.
 */
const packageBuild = (mode: string): BuildEnvironmentOptions => ({
  target: "es2022",
  outDir: mode === "commonjs" ? "dist/cjs" : "dist",
  minify: false,
  reportCompressedSize: false,
  lib: {
    formats: [mode === "commonjs" ? "cjs" : "es"],
    entry: {
      core: "packages/core/src/index.ts",
      protocol: "packages/core/src/protocol-entry.ts",
      node: "packages/node/src/index.ts",
      browser: "packages/browser/src/index.ts",
      bridge: "packages/bridge/src/index.ts",
      vite: "packages/bridge/src/vite/index.ts",
      react: "packages/react/src/index.ts",
      registry: "packages/registry/src/index.ts",
      testing: "packages/testing/src/index.ts",
      "testing-browser": "packages/testing/src/browser.ts",
      ...(mode !== "commonjs" && { cli: "packages/cli/src/main.ts" }),
    },
  },
  rolldownOptions: {
    external: (id: string) => isExternal(id) && !(mode === "commonjs" && id.startsWith("@noble/")),
    // Embedding the console is a build of its own, which would be reported as a slow plugin.
    checks: { bundlerTimings: false },
    output: {
      entryFileNames: "[name].js",
      // For React Server Components. The bundler drops the source's own directive.
      banner: ({ isEntry, name }) => (isEntry && name === "react" ? '"use client";' : ""),
      chunkFileNames: "chunks/[name].js",
      codeSplitting: { groups: [tailingPage] },
    },
  },
});

export default defineConfig(({ mode }) => ({
  plugins: [embedConsolePage()],
  build: mode === "standalone" ? standaloneBuild : packageBuild(mode),
  logLevel: "warn",
  // Most tests wait on a broker, so three at a time suit even two cores. More would crowd the broker.
  test: { projects: testProjects, testNamePattern, maxWorkers: 3 },
}));
