import { spawn } from "node:child_process";
import { once } from "node:events";
import { existsSync } from "node:fs";
import { cp, readFile, writeFile } from "node:fs/promises";
import { join } from "node:path";
import { pathToFileURL } from "node:url";
import { describe, expect, it } from "vitest";
import { libraryVersion } from "../../packages/core/src/base/version.ts";
import { checkout, emptyFolder, run } from "../support/child.ts";
import { brokers, uniqueName } from "../support/kafka.ts";
import { installInto, packInto } from "./installed.ts";

const program = `
import { createAdmin, createClient, createProducer, createReader, json, KafkaError, text } from "isokafka";
import type { ClientOptions } from "isokafka";
import { attachBridge } from "isokafka/bridge";
import { createClient as createCoreClient } from "isokafka/core";
import { KafkaError as ProtocolError, Metadata } from "isokafka/protocol";

export async function main(options: ClientOptions, topic: string) {
  const client = createClient(options);
  await createAdmin(client).createTopics([{ name: topic }]);
  const producer = createProducer(client, { key: text, value: json<{ total: number }>(), compression: "lz4" });
  await producer.send({ topic, key: "o-1", value: { total: 42 } });
  // @ts-expect-error: were the types not resolved, everything would be allowed.
  const wrong = () => producer.send({ topic, value: { total: "many" } });

  const found: [bigint, number | undefined][] = [];
  const reader = createReader(client, { topics: [topic], from: "earliest", until: "end", value: json<{ total: number }>() });
  for await (const record of reader) found.push([record.offset, record.value?.total]);
  const { brokers } = await client.request(Metadata, { topics: [] });
  await client.close();
  return [found, brokers.length, KafkaError === ProtocolError, typeof attachBridge, typeof createCoreClient].join(" ");
}
`;

const runMain = `
const { main } = await import("./main.js");
console.log(await main(JSON.parse(process.argv[1]), process.argv[2]));
`;

/** A repository of the files as they are now, committed or not. */
async function snapshotInto(folder) {
  const listed = await run(
    "git",
    ["ls-files", "-z", "--cached", "--others", "--exclude-standard"],
    { cwd: checkout },
  );
  const files = listed.split("\0").filter((file) => file && existsSync(join(checkout, file)));
  for (const file of files) await cp(join(checkout, file), join(folder, file));
  const git = (...args) =>
    run(
      "git",
      [
        "-c",
        "user.name=test",
        "-c",
        "user.email=test@localhost",
        "-c",
        "commit.gpgsign=false",
        ...args,
      ],
      { cwd: folder },
    );
  await git("init", "--quiet");
  await git("add", "--all");
  await git("commit", "--quiet", "--message", "Snapshot");
}

async function expectUsable(specifier) {
  await using project = await emptyFolder();
  const cwd = project.path;
  await installInto(cwd, specifier);

  await writeFile(join(cwd, "main.ts"), program);
  const tsc = (...flags) =>
    run(
      join(checkout, "node_modules/.bin/tsc"),
      ["main.ts", "--strict", "--target", "es2022", ...flags],
      { cwd },
    );
  await tsc("--module", "nodenext");
  await tsc(
    "--module",
    "esnext",
    "--moduleResolution",
    "bundler",
    "--customConditions",
    "browser",
    "--noEmit",
  );
  const main = (options) =>
    run(
      process.execPath,
      ["--input-type=module", "--eval", runMain, JSON.stringify(options), uniqueName()],
      { cwd },
    );
  expect(await main({ brokers })).toBe("0,42 1 true function function\n");

  const command = join(cwd, "node_modules/.bin/isokafka");
  const bridge = spawn(command, ["bridge", "--brokers", brokers[0], "--port", "0"], { cwd });
  try {
    const [line] = await once(bridge.stdout, "data");
    expect(await main({ bridge: /ws:\S+/.exec(line)[0] })).toBe("0,42 1 true function function\n");
  } finally {
    bridge.kill("SIGTERM");
  }
  expect(await once(bridge, "exit")).toEqual([0, null]);

  const { packages } = JSON.parse(await readFile(join(cwd, "package-lock.json"), "utf8"));
  expect(packages["node_modules/isokafka"].version).toBe(libraryVersion);
  expect(Object.keys(packages).filter((name) => packages[name].hasInstallScript)).toEqual([]);
}

describe("the package, installed into an empty folder", { timeout: 300_000 }, () => {
  it("works from npm pack", async () => {
    await using folder = await emptyFolder();
    await expectUsable(await packInto(folder.path));
  });

  it("works from a git URL", async () => {
    await using repository = await emptyFolder();
    await snapshotInto(repository.path);
    await expectUsable(`git+${pathToFileURL(repository.path).href}`);
  });
});
