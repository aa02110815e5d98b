import type { BuildEnvironmentOptions } from "vite";

/** The browser and registry entry points with their dependencies inside, for a page that has no bundler or import map. */
export const standaloneBuild: BuildEnvironmentOptions = {
  target: "es2022",
  outDir: "dist/standalone",
  reportCompressedSize: false,
  license: { fileName: "LICENSES.md" },
  lib: {
    formats: ["es"],
    entry: {
      isokafka: "packages/browser/src/index.ts",
      registry: "packages/registry/src/index.ts",
    },
  },
  rolldownOptions: {
    // Vite leaves the whitespace in a library, for the bundler that it expects to come next.
    output: {
      entryFileNames: "[name].js",
      chunkFileNames: "[name]-[hash].js",
      minify: true,
      comments: false,
      // What every page needs is one file, so that it does not wait for a chain of small ones.
      codeSplitting: {
        groups: [{ name: "client", tags: ["$initial"], test: /packages[\\/](core|browser)[\\/]/ }],
      },
    },
  },
};
