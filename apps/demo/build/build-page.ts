import { fileURLToPath } from "node:url";
import { build, type Plugin, type Rolldown } from "vite";

const pathOf = (relative: string): string => fileURLToPath(new URL(relative, import.meta.url));

/** Bundles the console in memory. Gives each file's text by the path at which it is served. */
export async function buildPage(): Promise<Record<string, string>> {
  const { output } = (await build({
    configFile: false,
    root: pathOf(".."),
    logLevel: "warn",
    resolve: {
      alias: {
        "isokafka/registry": pathOf("../../../packages/registry/src/index.ts"),
        isokafka: pathOf("../../../packages/browser/src/index.ts"),
      },
    },
    oxc: { jsx: { runtime: "automatic", importSource: "preact", development: false } },
    build: {
      write: false,
      // The content security policy allows no data: URL.
      assetsInlineLimit: 0,
      modulePreload: false,
      reportCompressedSize: false,
      license: { fileName: "licenses.txt" },
      rolldownOptions: { checks: { bundlerTimings: false } },
    },
  })) as Rolldown.RolldownOutput;
  return Object.fromEntries(
    output.map((file) => [
      `/${file.fileName}`,
      file.type === "chunk" ? file.code : Buffer.from(file.source).toString(),
    ]),
  );
}

/** Puts the console's files into the package, as a chunk that only `isokafka console` loads. */
export function embedConsolePage(): Plugin {
  return {
    name: "embed-console-page",
    apply: "build",
    load: {
      filter: { id: /\/console\/built-page\.ts$/ },
      handler: async () => `export const builtPage = ${JSON.stringify(await buildPage())};`,
    },
  };
}
