import { join } from "node:path";
import { build } from "esbuild";
import { expect, it } from "vitest";
import { ensureFramework } from "../../tools/setup/frameworks.ts";
import { ensureRuntime } from "../../tools/setup/runtimes.ts";
import { fulfilled } from "../package/contract.mjs";
import { useInstalledPackage } from "../package/installed.ts";
import { run } from "../support/child.ts";
import { writeFiles } from "../support/files.ts";
import { brokers, uniqueName } from "../support/kafka.ts";
import { bridgeTo } from "../support/listeners.ts";

const project = useInstalledPackage();

const program = `
const kafka = require("isokafka");
const { createRegistry } = require("isokafka/registry");
const { createTestCluster, createTestRegistry } = require("isokafka/testing");
const { runContract } = require("./contract.cjs");
const { connection, name, fulfilled } = JSON.parse(process.env.JOB);

test("real Kafka", async () => {
  expect(await runContract(kafka, { connection, name })).toEqual(fulfilled);
}, 30000);

test("the in-memory cluster", async () => {
  const cluster = createTestCluster();
  expect(await runContract(kafka, { connection: { transport: cluster.transport }, name })).toEqual(fulfilled);
  await cluster.close();
}, 30000);

test("the in-memory registry", async () => {
  const registry = createRegistry(createTestRegistry().options);
  const serializers = [
    registry.avro({ schema: { type: "record", name: "R", fields: [{ name: "a", type: "string" }] }, autoRegister: true }),
    registry.jsonSchema({ schema: { type: "object" }, autoRegister: true }),
    registry.protobuf({ schema: 'syntax = "proto3"; message R { string a = 1; }', autoRegister: true }),
  ];
  for (const [index, serializer] of serializers.entries()) {
    // As the manual says, Protobuf's library needs these.
    if (index === 2) for (const name of ["TextEncoder", "TextDecoder"]) globalThis[name] ??= require("node:util")[name];
    const bytes = await serializer.serialize({ a: "żółć" }, { topic: "t" + index, field: "value" });
    expect(await registry.decoder().deserialize(bytes)).toMatchObject({ a: "żółć" });
  }
});
`;

it.each(["node", "jsdom"])(
  "Jest on Node 20 runs the contract in its %s environment",
  async (name) => {
    const modules = await ensureFramework("jest");
    await writeFiles(project.path, { "user.test.cjs": program });
    await build({
      entryPoints: [project.file("contract.mjs")],
      outfile: project.file("contract.cjs"),
      format: "cjs",
    });
    const connection = name === "jsdom" ? { bridge: (await bridgeTo()).url } : { brokers };
    const env = { JOB: JSON.stringify({ connection, name: uniqueName(), fulfilled }) };
    const flags = [`--env=${join(modules, `jest-environment-${name}`)}`, "--json", "--no-cache"];
    const report = await run(
      await ensureRuntime("node20"),
      [join(modules, "jest/bin/jest.js"), ...flags],
      {
        cwd: project.path,
        env,
      },
    );

    expect(JSON.parse(report)).toMatchObject({ success: true, numPassedTests: 3 });
  },
);
