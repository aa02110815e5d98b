import { dirname, join } from "node:path";
import { build } from "esbuild";
import { ensureFramework } from "../../../tools/setup/frameworks.ts";
import { checkout } from "../../support/child.ts";

const react = { react: "react", "react-dom": "react-dom" };

export const libraries = [
  { name: "React 19", alias: react, modules: async () => join(checkout, "node_modules") },
  { name: "React 18", alias: react, modules: () => ensureFramework("react18") },
  {
    name: "Preact",
    alias: { react: "preact/compat", "react-dom": "preact/compat" },
    modules: () => ensureFramework("vite"),
  },
];

/** One script, with a library's development build and the package's source in it. */
export async function bundleWith(library, file, platform = "browser") {
  const { outputFiles } = await build({
    entryPoints: [join(checkout, "tests/browser/react", file)],
    // An alias is resolved from here, whoever imports it.
    absWorkingDir: dirname(await library.modules()),
    alias: {
      ...library.alias,
      isokafka: join(checkout, `packages/${platform}/src/index.ts`),
      "isokafka/react": join(checkout, "packages/react/src/index.ts"),
    },
    define: { "process.env.NODE_ENV": '"development"' },
    platform,
    target: "es2022",
    bundle: true,
    write: false,
  });
  return outputFiles[0].text;
}
