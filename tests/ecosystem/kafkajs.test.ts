// Libraries that import kafkajs by name, unchanged, on our stand-in and on kafkajs itself.

import { cp, readFile } from "node:fs/promises";
import { join } from "node:path";
import { afterAll, beforeAll, describe, expect, it } from "vitest";
import { ensureFramework } from "../../tools/setup/frameworks.ts";
import { ensureRuntime } from "../../tools/setup/runtimes.ts";
import { linkPackages, packagesIn } from "../browser/site-support.ts";
import { npm, packInto } from "../package/installed.ts";
import { useRealRegistry } from "../registry/support.ts";
import { checkout, emptyFolder, run } from "../support/child.ts";
import { writeFiles } from "../support/files.ts";
import { brokers, connect, createTopic, uniqueName } from "../support/kafka.ts";

const registry = useRealRegistry();
const modules = join(checkout, "node_modules");
let folder;

/** As the manual says: one line of `overrides`, under a library that asks for kafkajs. */
async function installOurs(project) {
  const pack = async (from) =>
    `file:${join(project, (await npm(["pack", "--silent", "--pack-destination", project], from)).trim())}`;
  const library = { name: "library", version: "1.0.0", dependencies: { kafkajs: "^2.2.4" } };
  await writeFiles(project, { "library/package.json": JSON.stringify(library) });
  const manifest = {
    dependencies: {
      isokafka: `file:${await packInto(project)}`,
      library: await pack(join(project, "library")),
    },
    overrides: { kafkajs: await pack(join(checkout, "dist-kafkajs")) },
  };
  await writeFiles(project, { "package.json": JSON.stringify(manifest) });
  await npm(["install"], project);
}

beforeAll(async () => {
  folder = await emptyFolder();
  await installOurs(join(folder.path, "ours"));
  await cp(join(modules, "kafkajs"), join(folder.path, "theirs/node_modules/kafkajs"), {
    recursive: true,
  });
  await linkPackages(folder.path, packagesIn(modules, ["@types/node"]));
  for (const side of ["ours", "theirs"]) {
    const app = join(folder.path, side, "app");
    await cp(new URL("kafkajs", import.meta.url), app, { recursive: true });
    // Copies, since a linked package would look for kafkajs beside its real folder.
    await cp(await ensureFramework("kafkajsDependants"), join(app, "node_modules"), {
      recursive: true,
    });
  }
}, 240_000);
afterAll(() => folder?.[Symbol.asyncDispose]());

async function onBoth(program, suffixes = [""]) {
  const results = [];
  for (const side of ["ours", "theirs"]) {
    const name = uniqueName();
    for (const suffix of suffixes)
      await createTopic(connect(), { name: name + suffix, partitions: 2 });
    const env = { JOB: JSON.stringify({ brokers, name, host: registry.url }) };
    const cwd = join(folder.path, side, "app");
    const output = await run(await ensureRuntime("node24"), [program], { cwd, env });
    results.push(JSON.parse(output.trim().split("\n").at(-1)));
  }
  expect(results[0]).toEqual(results[1]);
  return results[0];
}

describe("under the name kafkajs", { timeout: 120_000 }, () => {
  it("npm installs the stand-in", async () => {
    const manifest = await readFile(
      join(folder.path, "ours/node_modules/kafkajs/package.json"),
      "utf8",
    );

    expect(JSON.parse(manifest).name).toBe("isokafka-kafkajs");
  });

  it("NestJS does request and reply, and has an event again after a retriable failure", async () => {
    expect(await onBoth("nest.mjs", ["", ".reply", ".event"])).toEqual({
      replies: [
        [[0, 1]],
        [
          [0, 1, 2],
          [0, 1, 2],
        ],
      ],
      event: { id: 7 },
      attempts: 2,
      owners: 2,
    });
  });

  it("OpenTelemetry's instrumentation makes the same spans", async () => {
    const spans = await onBoth("traced.cjs");

    expect(spans).toContainEqual({
      name: "process TOPIC",
      parent: "send TOPIC",
      links: [],
      key: "plain",
    });
    expect(spans).toContainEqual({
      name: "send TOPIC",
      parent: "transaction",
      links: [],
      key: "in a transaction",
    });
  });

  it("the schema registry's client writes and reads Avro", async () => {
    expect(await onBoth("avro.mjs")).toEqual({ item: "żółw", count: 3 });
  });

  it.each(["ours", "theirs"])("a typed service compiles against %s", async (side) => {
    const cwd = join(folder.path, side, "app");
    const flags =
      "--ignoreConfig --noEmit --strict --module nodenext --target es2022 --types node".split(" ");
    for (const file of ["service.cts", "service.mts"]) {
      await cp(join(cwd, "service.ts.txt"), join(cwd, file));
      expect(await run(join(modules, ".bin/tsc"), [...flags, file], { cwd })).toBe("");
    }
  });
});
