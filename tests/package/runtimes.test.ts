import { mkdir, writeFile } from "node:fs/promises";
import { join } from "node:path";
import { build } from "esbuild";
import { Metadata, Produce } from "isokafka/protocol";
import { beforeAll, describe, expect, it, onTestFinished } from "vitest";
import { ensureRuntime, runtimeNames } from "../../tools/setup/runtimes.ts";
import { checkout, emptyFolder, run } from "../support/child.ts";
import { createFaultProxy } from "../support/fault-proxy.ts";
import { brokers, secured, uniqueName } from "../support/kafka.ts";
import { editReply, loseReply, refuseProduce } from "../support/proxied.ts";
import { fulfilled } from "./contract.mjs";
import { useInstalledPackage } from "./installed.ts";

const project = useInstalledPackage();
const overTlsWithScram = {
  brokers: secured.addresses.SASL_SSL,
  tls: { ca: secured.certificates.ca },
  sasl: { mechanism: "scram-sha-512", ...secured.user },
};
const report =
  "runContract(kafka, JSON.parse(process.env.JOB)).then((result) => console.log(JSON.stringify(result)))";

beforeAll(async () => {
  await writeFile(
    project.file("main.mjs"),
    `import process from "node:process"; import * as kafka from "isokafka"; import { runContract } from "./contract.mjs"; ${report};`,
  );
  await writeFile(
    project.file("main.cjs"),
    `const kafka = require("isokafka"); import("./contract.mjs").then(({ runContract }) => ${report});`,
  );
});

/** The program must also end by itself, or this times out. */
async function outcomeOf(
  program,
  args,
  { cwd = project.path, connection = overTlsWithScram } = {},
) {
  const env = {
    JOB: JSON.stringify({ connection, name: uniqueName() }),
    DENO_NO_UPDATE_CHECK: "1",
    DO_NOT_TRACK: "1",
  };
  return JSON.parse(await run(program, args, { cwd, env }));
}

const flags = {
  deno: ["run", "--allow-net", "--allow-env", "--allow-read", "--allow-sys", "--no-lock"],
  bun: ["run", "--no-install"],
};

describe("the packed package fulfils the contract", () => {
  it.each(runtimeNames)("in %s", async (runtime) => {
    expect(
      await outcomeOf(await ensureRuntime(runtime), [...(flags[runtime] ?? []), "main.mjs"]),
    ).toEqual(fulfilled);
  });

  it("through require", async () => {
    expect(await outcomeOf(process.execPath, ["main.cjs"])).toEqual(fulfilled);
  });

  it("through require where that cannot load ES modules, as under Jest", async () => {
    expect(
      await outcomeOf(process.execPath, ["--no-experimental-require-module", "main.cjs"]),
    ).toEqual(fulfilled);
  });

  it.each([
    ["cjs", "main.cjs"],
    ["esm", "main.mjs"],
  ])(
    "as one minified %s file in an empty folder, through a change of leader",
    async (format, entry) => {
      await using folder = await emptyFolder();
      await build({
        entryPoints: [project.file(entry)],
        bundle: true,
        minify: true,
        platform: "node",
        format,
        outfile: join(folder.path, entry),
        logLevel: "error",
      });
      expect(await outcomeOf(process.execPath, [entry], { cwd: folder.path })).toEqual(fulfilled);

      const proxy = createFaultProxy();
      onTestFinished(() => proxy.close());
      const port = await proxy.listenFor(1, Number(brokers[0].split(":")[1]));
      proxy.intercept(Produce, (exchange) => refuseProduce(exchange, "NOT_LEADER_OR_FOLLOWER"), {
        times: 2,
      });
      proxy.intercept(Produce, loseReply, { times: 1 });
      proxy.intercept(
        Metadata,
        editReply((reply) => (reply.brokers[0].port = port)),
      );
      expect(
        await outcomeOf(process.execPath, [entry], {
          cwd: folder.path,
          connection: { brokers: `127.0.0.1:${port}` },
        }),
      ).toEqual(fulfilled);
      expect(proxy.requests.filter(({ api }) => api === "Produce").length).toBeGreaterThanOrEqual(
        8,
      );
    },
  );
});

describe("the packed package's CommonJS build", () => {
  it("stays one copy under tsx, which rewrites what is required but not what is imported", async () => {
    await mkdir(project.file("plain"));
    await writeFile(project.file("plain/package.json"), "{}");
    await writeFile(
      project.file("plain/script.ts"),
      `import { createClient, createProducer, KafkaError } from "isokafka";
      const client = createClient({ brokers: process.argv[2] });
      createProducer(client, { transactionalId: process.argv[3], transactionTimeoutMs: 2 ** 30 })
        .beginTransaction()
        .catch((error) => console.log(error instanceof KafkaError ? error.code : "a stranger"));`,
    );
    const tsx = join(checkout, "node_modules/.bin/tsx");

    expect(
      await run(tsx, ["script.ts", brokers[0], uniqueName()], { cwd: project.file("plain") }),
    ).toBe("INVALID_TRANSACTION_TIMEOUT\n");
  });

  it("says why it refuses a client that was made through import", async () => {
    const mixed = `import("isokafka")
      .then(({ createClient }) => require("isokafka").createProducer(createClient({ brokers: "localhost" })))
      .catch((error) => console.log(error.message))`;

    expect(
      await run(process.execPath, ["--input-type=commonjs", "--eval", mixed], {
        cwd: project.path,
      }),
    ).toContain("from the same copy of isokafka");
  });
});
