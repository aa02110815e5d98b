import { execFile } from "node:child_process";
import { mkdtemp, rm } from "node:fs/promises";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { fileURLToPath } from "node:url";
import { promisify } from "node:util";
import { build } from "vite";
import { afterAll, beforeAll, expect, test } from "vitest";

const heapMegabytes = 448;
let folder;

// Bundled once, since loading a hundred generated files through tsx would dominate every child.
beforeAll(async () => {
  folder = await mkdtemp(join(tmpdir(), "isokafka-amplifiers-"));
  const ssr = fileURLToPath(new URL("amplifiers.ts", import.meta.url));
  const output = { entryFileNames: "amplifiers.mjs", chunkFileNames: "[name]-[hash].mjs" };
  await build({
    configFile: false,
    logLevel: "error",
    ssr: { noExternal: true },
    build: { ssr, outDir: folder, rolldownOptions: { output } },
  });
});
afterAll(() => rm(folder, { recursive: true, force: true }));

async function outcomeOf(input) {
  // Old space alone is limited; a larger young space only saves time.
  const flags = [`--max-old-space-size=${heapMegabytes}`, "--max-semi-space-size=32"];
  const { stdout } = await promisify(execFile)(process.execPath, [
    ...flags,
    join(folder, "amplifiers.mjs"),
    input,
  ]);
  return stdout.trim();
}

test.for([
  "unknown tags",
  "short strings",
  "ids",
  "fetched partitions",
  "batches of records",
  "headers",
  "legacy messages",
  "wrapped legacy messages",
  "many bombs",
])(`a flood of %s is refused within a heap of ${heapMegabytes} MB`, async (input) => {
  expect(await outcomeOf(input)).toBe("LIMIT_EXCEEDED");
});

test.for(["a large cluster", "the most records"])(
  "%s still decodes in that heap",
  async (input) => {
    expect(await outcomeOf(input)).toBe("decoded");
  },
);
