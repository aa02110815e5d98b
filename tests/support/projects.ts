import { readFileSync } from "node:fs";
import { fileURLToPath } from "node:url";
import { parse } from "jsonc-parser";
import { sharedFiles, sharedTestNames } from "../testing/shared-suite.ts";

const fromRoot = (path) => fileURLToPath(new URL(`../../${path}`, import.meta.url));

/** Tests import the package by name and get its source. Those of the built package run it in a child or a page. */
const { paths } = parse(readFileSync(fromRoot("tsconfig.json"), "utf8")).compilerOptions;
const alias = Object.entries<string[]>(paths).map(([name, [path]]) => ({
  find: new RegExp(`^${name}$`),
  replacement: fromRoot(path),
}));

/** What `npm test` could not install, and has said so. */
const missing = process.env.ISOKAFKA_MISSING?.split(",") ?? [];
const needs = {
  chromium: ["tests/browser/**", "tests/bridge/*.{chromium,nginx,websockify}.test.ts"],
  firefox: ["tests/**/*.firefox.test.ts"],
  kcat: ["tests/**/*.kcat.test.ts"],
  proxies: ["tests/**/*.proxies.test.ts"],
  nginx: ["tests/**/*.nginx.test.ts"],
  websockify: ["tests/**/*.websockify.test.ts"],
};

const unit = {
  resolve: { alias },
  test: {
    name: "unit",
    include: ["{packages,apps,tools,bench}/**/*.test.ts"],
    testTimeout: 60_000,
  },
};

const unavailable = missing.flatMap((name) => needs[name] ?? []);

/** Tests of the in-memory cluster that make their own, and so need no Java. */
const testing = {
  resolve: { alias },
  test: {
    name: "testing",
    include: [
      "tests/testing/*.test.ts",
      "tests/browser/in-memory.test.ts",
      "examples/vitest/*.test.ts",
    ],
    exclude: unavailable,
    testTimeout: 60_000,
    hookTimeout: 120_000,
    expect: { poll: { timeout: 30_000, interval: 10 } },
  },
};

const ecosystemFiles = "tests/ecosystem/*.test.ts";

const kafka = {
  resolve: { alias },
  test: {
    name: "kafka",
    include: ["tests/**/*.test.ts"],
    exclude: [...unavailable, ...testing.test.include, ecosystemFiles],
    globalSetup: "tests/support/shared-broker.ts",
    // Loading the source afresh for each file would add a fifth to the run. So a helper module is
    // evaluated once for many files, and must register no hook as it loads.
    isolate: false,
    testTimeout: 90_000,
    hookTimeout: 120_000,
    expect: { poll: { timeout: 30_000, interval: 25 } },
  },
};

const inMemory = {
  ...kafka,
  test: { ...kafka.test, name: "in-memory", include: sharedFiles },
};
const ecosystem = {
  ...kafka,
  test: { ...kafka.test, name: "ecosystem", include: [ecosystemFiles], exclude: [] },
};
const isInMemory = process.env.ISOKAFKA_TEST_RELEASE === "in-memory";

export const testNamePattern = isInMemory ? sharedTestNames : undefined;
export const testProjects = chooseProjects();

function chooseProjects() {
  if (process.env.ISOKAFKA_TEST_ECOSYSTEM === "1") return [ecosystem];
  return isInMemory ? [inMemory] : [unit, testing, ...(missing.includes("kafka") ? [] : [kafka])];
}
