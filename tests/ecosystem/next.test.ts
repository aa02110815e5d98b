import { join, parse } from "node:path";
import { expect, it } from "vitest";
import { ensureFramework } from "../../tools/setup/frameworks.ts";
import { launch, reservePort, untilListening } from "../bridge/programs.ts";
import { useInstalledPackage } from "../package/installed.ts";
import { checkout, run } from "../support/child.ts";
import { filesInManual, writeFiles } from "../support/files.ts";
import { brokers } from "../support/kafka.ts";
import { bridgeTo } from "../support/listeners.ts";
import { useBrowser } from "../support/page.ts";
import {
  keyedTopic,
  linkPackages,
  markup,
  packagesIn,
  pointedAt,
} from "../browser/site-support.ts";

const project = useInstalledPackage();
const visit = useBrowser();

/** Next would otherwise report its use, and fetch what it finds missing. */
const env = {
  NEXT_TELEMETRY_DISABLED: "1",
  NEXT_IGNORE_INCORRECT_LOCKFILE: "1",
  npm_config_offline: "true",
  NODE_ENV: "production",
};

it(
  "the manual's Next.js page renders on the server and goes live through a relative bridge, and its route answers",
  { timeout: 240_000 },
  async () => {
    const { topic, put } = await keyedTopic({ ACME: { price: 1 } });
    const bridge = await bridgeTo({ public: true, policy: { topics: [topic] } });
    const modules = await ensureFramework("next");
    await linkPackages(project.path, {
      ...packagesIn(modules, ["next", "react", "react-dom"]),
      ...packagesIn(join(checkout, "node_modules"), [
        "typescript",
        "@types/node",
        "@types/react",
        "@types/react-dom",
      ]),
    });
    const files = Object.entries(await filesInManual("docs/react.md"))
      .filter(([name]) => name.startsWith("app/"))
      .map(([name, code]) => [
        name,
        pointedAt(code.replace("ws://localhost:8080", "/kafka"), bridge, topic).replace(
          "localhost:9092",
          brokers[0],
        ),
      ]);
    // Turbopack follows no link out of its root.
    const config = { turbopack: { root: parse(project.path).root } };
    const rewrites = [{ source: "/kafka", destination: `http://127.0.0.1:${bridge.port}/` }];
    await writeFiles(project.path, {
      ...Object.fromEntries(files),
      "next.config.js": `export default { ...${JSON.stringify(config)}, rewrites: async () => ${JSON.stringify(rewrites)} };`,
    });

    const next = join(modules, "next/dist/bin/next");
    await run(process.execPath, [next, "build"], { cwd: project.path, env, timeoutMs: 200_000 });
    const port = await reservePort();
    const address = ["--hostname", "127.0.0.1", "--port", String(port)];
    await untilListening(
      port,
      launch(process.execPath, [next, "start", project.path, ...address], { env }),
    );
    const url = `http://127.0.0.1:${port}`;
    expect(await (await fetch(url)).text()).toContain("<p>Loading</p>");
    expect(bridge.metrics()).not.toMatch(
      /^isokafka_bridge_(shared_sockets|accepted|refused)_total/m,
    );

    const page = await visit(url);
    const rows = () => page.locator("li").allTextContents();
    await expect.poll(rows).toEqual(["ACME: 1"]);
    await put({ ACME: { price: 2 }, [markup]: { price: 3 } });
    await expect.poll(rows).toEqual(["ACME: 2", `${markup}: 3`]);
    expect(page.seen).toMatchObject({ sockets: 1, subscribeFrames: 1 });
    expect(bridge.metrics()).toMatch(/^isokafka_bridge_shared_sockets_total\S* 1$/m);

    const reply = await fetch(`${url}/api/orders`, { method: "POST", body: "{}" });
    expect(await reply.json()).toMatchObject({ topic, partition: 0, offset: "3" });
  },
);
