import { readFileSync } from "node:fs";
import { fileURLToPath } from "node:url";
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

const fromHere = (path: string): string => fileURLToPath(new URL(path, import.meta.url));

const isExternal = (id: string): boolean =>
  /^(node|cloudflare):/.test(id) ||
  Object.keys({ ...dependencies, ...peerDependencies }).some(
    (name) => id === name || id.startsWith(`${name}/`),
  );

/** These come only as ES modules, so the CommonJS build holds copies. */
const onlyModules = /^@(noble|hpcc-js)\//;

const jsdomGlobals = Object.fromEntries(
  ["TextEncoder", "TextDecoder", "MessageChannel", "structuredClone"].map(
    (name): [string, [string, string]] => [name, [fromHere("tools/build/jsdom-globals.ts"), name]],
  ),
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
      workerd: "packages/workerd/src/index.ts",
      bridge: "packages/bridge/src/index.ts",
      vite: "packages/bridge/src/vite/index.ts",
      react: "packages/react/src/index.ts",
      kafkajs: "packages/kafkajs/src/index.ts",
      otel: "packages/otel/src/index.ts",
      registry: "packages/registry/src/index.ts",
      testing: "packages/testing/src/index.ts",
      "testing-browser": "packages/testing/src/browser.ts",
      ...(mode !== "commonjs" && { cli: "packages/cli/src/main.ts" }),
    },
  },
  rolldownOptions: {
    external: (id: string) => isExternal(id) && !(mode === "commonjs" && onlyModules.test(id)),
    transform: mode === "commonjs" ? { inject: jsdomGlobals } : {},
    // Embedding the console is a build of its own, which would be reported as a slow plugin.
    checks: { bundlerTimings: false },
    output: {
      exports: "named",
      entryFileNames: "[name].js",
      // For React Server Components. The bundler drops the source's own directive.
      banner: ({ isEntry, name }) => (isEntry && name === "react" ? '"use client";' : ""),
      chunkFileNames: "chunks/[name].js",
      // Jest refuses `import()` without a flag.
      dynamicImportInCjs: false,
      codeSplitting: { groups: [tailingPage] },
    },
  },
});

export default defineConfig(({ mode }) => ({
  // `isokafka/kafkajs` is built on the public entry points, and imports them by name.
  resolve: {
    alias: {
      "isokafka/node": fromHere("packages/node/src/index.ts"),
      "isokafka/protocol": fromHere("packages/core/src/protocol-entry.ts"),
    },
  },
  plugins: [embedConsolePage()],
  build: mode === "standalone" ? standaloneBuild : packageBuild(mode),
  logLevel: "warn",
  // Most tests wait on a broker, so three at a time suit even two cores. More would crowd the broker.
  test: { projects: testProjects, testNamePattern, maxWorkers: 3 },
}));
