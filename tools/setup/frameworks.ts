import { createHash } from "node:crypto";
import { join } from "node:path";
import { cachedFolder } from "../kafka/cache.ts";
import { runNpmStep } from "./programs.mjs";

/** They are kept out of the checkout's own packages, which every install from git would fetch too. */
const frameworks = {
  otel: [
    "@opentelemetry/api@1.10.0",
    "@opentelemetry/context-async-hooks@3.1.2",
    "@opentelemetry/core@3.2.0",
    "@opentelemetry/sdk-metrics@3.1.2",
    "@opentelemetry/sdk-trace@3.1.2",
  ],
  react18: ["react@18.3.1", "react-dom@18.3.1"],
  schemas: [
    "@bufbuild/buf@1.76.0",
    "@confluentinc/schemaregistry@1.10.1",
    "@kafkajs/confluent-schema-registry@4.1.0",
    "arktype@3.0.7",
    "avsc@5.7.9",
    "valibot@1.6.0",
    "zod@4.6.7",
  ],
  vite: [
    "vite@8.4.4",
    "@vitejs/plugin-react@6.4.0",
    "@vitejs/plugin-vue@6.1.2",
    "vue@3.5.48",
    "@sveltejs/vite-plugin-svelte@7.4.0",
    "svelte@5.63.0",
    "@prefresh/vite@4.0.2",
    "preact@11.3.0",
    "preact-render-to-string@6.8.4",
  ],
};

/** For `npm run test:ecosystem` alone. */
const ecosystem = {
  jest: ["jest@30.5.2", "jest-environment-jsdom@30.5.2"],
  kafkajsDependants: [
    "@kafkajs/confluent-schema-registry@4.1.0",
    "@nestjs/common@12.6.3",
    "@nestjs/core@12.6.3",
    "@nestjs/microservices@12.6.3",
    "@opentelemetry/api@1.10.0",
    "@opentelemetry/context-async-hooks@3.1.2",
    "@opentelemetry/core@3.2.0",
    "@opentelemetry/instrumentation-kafkajs@0.33.0",
    "@opentelemetry/sdk-trace@3.1.2",
    "reflect-metadata@0.2.2",
    "rxjs@7.8.2",
  ],
  kerberos: ["kerberos@7.1.0", "node-gyp@13.2.0"],
  next: ["next@16.5.3", "react@19.3.1", "react-dom@19.3.1"],
  otelWeb: ["@opentelemetry/sdk-trace-web@2.12.1"],
  workerd: ["workerd@1.20261211.1"],
};

type FrameworkName = keyof typeof frameworks | keyof typeof ecosystem;

export const frameworkNames = Object.keys(frameworks) as FrameworkName[];
export const ecosystemNames = Object.keys(ecosystem) as FrameworkName[];

/** The `node_modules` that holds a framework's packages, fetched from npm on first use. */
export async function ensureFramework(
  name: FrameworkName,
  signal = new AbortController().signal,
): Promise<string> {
  const packages = { ...frameworks, ...ecosystem }[name];
  const flags = ["--ignore-scripts", "--no-audit", "--no-fund", "--prefix"];
  const install = (prefix: string): Promise<void> =>
    runNpmStep(
      `Fetching ${packages.join(", ")}`,
      ["install", ...flags, prefix, ...packages],
      signal,
    );
  const digest = createHash("sha256").update(packages.join()).digest("hex").slice(0, 12);
  return join(await cachedFolder(`${name}-${digest}`, install, signal), "node_modules");
}
