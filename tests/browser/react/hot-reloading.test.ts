import { describe, expect, it, onTestFinished } from "vitest";
import { ensureFramework } from "../../../tools/setup/frameworks.ts";
import { reservePort } from "../../bridge/programs.ts";
import { checkout } from "../../support/child.ts";
import { writeFiles } from "../../support/files.ts";
import { bridgeTo } from "../../support/listeners.ts";
import { useBrowser } from "../../support/page.ts";
import { folderWith, importFrom, keyedTopic, linkPackages, packagesIn } from "../site-support.ts";
import { libraries } from "./libraries.ts";

const visit = useBrowser();

const main = (bridge) => `
  import { createClient } from "isokafka";
  import { KafkaProvider } from "isokafka/react";
  import { StrictMode } from "react";
  import { createRoot } from "react-dom/client";
  import { Prices } from "./prices.jsx";
  const client = createClient({ bridge: "${bridge.url}" });
  createRoot(document.querySelector("#root")).render(
    <StrictMode><KafkaProvider client={client}><Prices /></KafkaProvider></StrictMode>,
  );
`;

const component = (topic, title, factor) => `
  import { json } from "isokafka";
  import { useTable, useTopic } from "isokafka/react";
  export function Prices() {
    const { table } = useTable({ topic: "${topic}", filter: { keys: ["a"] }, value: json() });
    const { records } = useTopic({
      topics: ["${topic}"],
      from: "earliest",
      value: { deserialize: (bytes) => (bytes[0] - 48) * ${factor} },
    });
    return <p>${title}: {table.get("a")} of {records.map(({ value }) => value).join()}</p>;
  }
`;

async function startVite(library, root) {
  const tools = await ensureFramework("vite");
  const isPreact = library.name === "Preact";
  const names = isPreact ? ["preact", "@prefresh/core", "@prefresh/utils"] : ["react", "react-dom"];
  await linkPackages(root, { isokafka: checkout, ...packagesIn(await library.modules(), names) });
  const { createServer } = await importFrom(tools, "vite");
  const plugin = await importFrom(tools, isPreact ? "@prefresh/vite" : "@vitejs/plugin-react");
  const port = await reservePort();
  const server = await createServer({
    configFile: false,
    root,
    logLevel: "error",
    plugins: [plugin.default()],
    resolve: { alias: library.alias, dedupe: names },
    oxc: { jsx: { runtime: "automatic", importSource: isPreact ? "preact" : "react" } },
    // A package that is linked is not bundled ahead unless it is named, as one that is installed is.
    optimizeDeps: { include: ["isokafka", "isokafka/react", ...names] },
    server: { host: "127.0.0.1", port },
  });
  onTestFinished(() => server.close());
  await server.listen();
  return `http://127.0.0.1:${port}`;
}

describe.each(libraries)("in $name", (library) => {
  it("a hot reload subscribes again only for a deserializer that was edited", async () => {
    const { topic, put } = await keyedTopic({ a: 1 });
    const root = await folderWith({
      "index.html":
        '<!doctype html><div id="root"></div><script type="module" src="/main.jsx"></script>',
      "main.jsx": main(await bridgeTo()),
      "prices.jsx": component(topic, "First", 1),
    });
    const page = await visit(await startVite(library, root));
    const expectText = (text) => expect.poll(() => page.textContent("#root")).toBe(text);
    await expectText("First: 1 of 1");
    await page.evaluate(() => (globalThis.isSamePage = true));
    const before = page.seen.subscribeFrames;

    await writeFiles(root, { "prices.jsx": component(topic, "Second", 1) });
    await expectText("Second: 1 of 1");
    await put({ a: 2 });
    await expectText("Second: 2 of 1,2");
    expect(page.seen.subscribeFrames).toBe(before);

    await writeFiles(root, { "prices.jsx": component(topic, "Third", 10) });
    await expectText("Third: 2 of 10,20");
    expect(page.seen.subscribeFrames).toBe(before + 1);
    expect(await page.evaluate(() => globalThis.isSamePage)).toBe(true);
  });
});
